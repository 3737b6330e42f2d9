"""`satpc raster`: from a classified scan or survey to GeoTIFFs."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core import parsing
from sat_pointcloud.core.classes import VEGETATION
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io import geotiff
from sat_pointcloud.io.safety import check_room
from sat_pointcloud.products.density import round_size
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.runs.products.job import Job, Request
from sat_pointcloud.runs.products.store import BLOCK_BYTES, LARGEST_BLOCK

_CELLS = (0.001, 100)  # metres
_FINEST = 30  # cells between two pulses
_CELLS_A_POINT = 1000  # beyond this and `_ALWAYS_ALLOWED`, a raster would be all but empty
_ALWAYS_ALLOWED = 500_000_000  # cells


def write_rasters(
    request: Request, targets: Mapping[str, Path | None], cell: object = None
) -> dict[str, Any]:
    """`targets` are keyed by "terrain", "surface" and "canopy". `cell` is in the scan's own unit."""
    wanted, plane, report = (
        {kind: path for kind, path in targets.items() if path},
        request.plane,
        request.report,
    )
    if not wanted:
        raise SatpcError("There is nothing to write: give --terrain, --surface or --canopy a file name.")
    geotiff.check_targets(wanted.values())
    limits = (float(f"{metres / plane.scale[1]:.1g}") for metres in _CELLS)
    size = (
        None
        if cell is None
        else parsing.checked(f"--cell, in {plane.across},", parsing.number(*limits), cell)
    )

    with request.started() as job:
        _check_classes(job, wanted)
        size = size or round_size(job.tally.density.spacing / plane.scale[1])
        grid = _grid(job, size)
        check_room(job.scratch, 4 * len(wanted) * min(grid.size, _CELLS_A_POINT * report.points) // 2)
        corner = grid.columns.start * size, grid.rows.stop * size
        with ExitStack() as stack:
            sheets = {
                kind: stack.enter_context(
                    geotiff.Draft(job.scratch / f"{kind}.tif", kind, grid.shape, corner, size, plane)
                )
                for kind in wanted
            }
            with report.stage("rasterise"):
                filled = _fill(job, grid, sheets)
            if empty := [kind for kind in wanted if not filled[kind]]:
                raise SatpcError(
                    f"No cell of the {empty[0]} has data, as its points are too few or too far apart: "
                    "check the classes and --units, or change --cell or --max-gap."
                )
            with report.stage("write"):
                for kind, target in wanted.items():  # none takes its name until all are whole
                    sheets[kind].finish(stack.enter_context(io.replacing(target)), job.workers.threads)

    for target in wanted.values():
        geotiff.forget_statistics(target)
    if plane.crs is None:
        report.warnings.append("The scan states no CRS, so the rasters have none.")
    return {
        "cell": size,
        "columns": len(grid.columns),
        "rows": len(grid.rows),
        "rasters": {
            kind: {"path": str(path), "coverage": filled[kind] / grid.size} for kind, path in wanted.items()
        },
    }


def _check_classes(job: Job, kinds: Mapping[str, Path]) -> None:
    source, plants, others = job.request.source, job.tally.count(VEGETATION), job.tally.count((0, 1))
    if kinds.keys() - {"surface"}:
        job.check_ground()
    if "canopy" in kinds and not plants:
        raise SatpcError(
            f"{source} has no vegetation (classes 3 to 5), so it has no canopy: "
            "run `satpc classify` on it first, or leave out --canopy."
        )
    if "canopy" in kinds and others > plants:
        job.request.report.warnings.append(
            f"{others:,} points are unclassified and only {plants:,} are vegetation. "
            "If trees are among the former, the canopy lacks them: `satpc classify` finds them."
        )


def _grid(job: Job, size: float) -> Grid:
    plane, spacing = job.request.plane, job.tally.density.spacing / job.request.plane.scale[1]
    usual = f"{round_size(spacing):g}"
    if size < spacing / _FINEST:
        raise SatpcError(
            f"--cell {size:g} is far finer than the points, which are {spacing:.2g} {plane.across} apart: "
            f"try {usual}."
        )
    most = max(_ALWAYS_ALLOWED, _CELLS_A_POINT * job.request.report.points)
    if (grid := job.grid((size * plane.scale[0], size * plane.scale[1]))).size > most:
        grid = job.grid(grid.cell, near_ground=True)
        if grid.size <= most:
            job.request.report.warnings.append("The rasters leave out strays far beyond all of the ground.")
    if size > spacing and (job.tally.bounds.high - job.tally.bounds.low < grid.cell).all():
        raise SatpcError(f"--cell {size:g} is wider than the whole scan, in {plane.across}: try {usual}.")
    if grid.size > most:
        raise SatpcError(
            f"The points lie so far apart that the raster would have {len(grid.columns):,} by "
            f"{len(grid.rows):,} cells: class the strays as noise, run each site alone, or raise --cell."
        )
    return grid


def _fill(job: Job, grid: Grid, sheets: Mapping[str, geotiff.Draft]) -> dict[str, int]:
    """Returns how many cells of each have data."""
    most, filled = min(job.workers.memory // BLOCK_BYTES, LARGEST_BLOCK), dict.fromkeys(sheets, 0)
    blocks = job.store.blocks(grid, most, most, job.request.max_gap + 1)
    tasks = [partial(job.rasteriser(block.grown(4).box).images, block, list(sheets)) for block in blocks]
    for block, images in zip(blocks, job.workers.each(tasks), strict=True):
        for kind, image in images.items():
            filled[kind] += int(np.isfinite(image).sum())
            sheets[kind].put(image / np.float32(job.request.plane.scale[2]), *grid.window(block))
    return filled

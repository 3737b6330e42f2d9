"""What `raster` and `check` share: opening a classified survey, storing it, and running tasks on it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core import parsing
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.classes import TERRAIN
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import MAX_GAP, Options
from sat_pointcloud.core.plane import Plane
from sat_pointcloud.core.report import Report
from sat_pointcloud.core.units import Units
from sat_pointcloud.io.crs_of_keys import spelled_out_crs
from sat_pointcloud.io.safety import check_room, remove_leftovers, work_folder
from sat_pointcloud.io.stretch import same_plane
from sat_pointcloud.kernels.threads import parallel_map, thread_count, thread_limit
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.rasters import Rasteriser
from sat_pointcloud.products.terrain import SPAN
from sat_pointcloud.runs import files, folders
from sat_pointcloud.runs.products.store import Store, Stored, Tally
from sat_pointcloud.runs.resources import PROCESS_BYTES, Resources
from sat_pointcloud.runs.tiling.cluster import Runner, running
from sat_pointcloud.runs.tiling.spill import CHUNK_POINTS, RECORD_BYTES

Outcome = TypeVar("Outcome")

_GAPS = (2, 500)  # metres; a `Tin` must hold a block with margins of this width
_THREAD_BYTES = 200_000_000  # the least that is worth a thread


@dataclass(frozen=True, eq=False)
class Request:
    """A survey whose headers are read and whose outputs can be written. No slow work has been done."""

    source: Path
    scans: list[io.Scan]
    plane: Plane
    targets: list[Path]
    max_gap: float
    options: Options
    resources: Resources
    report: Report
    report_file: Path | None

    @classmethod
    def of(
        cls,
        source: Path,
        targets: Sequence[Path | None],
        options: Options,
        resources: Resources,
        report: Report,
        recursive: bool = False,
        max_gap: object = MAX_GAP,
        report_file: Path | None = None,
    ) -> Request:
        gap = parsing.checked("--max-gap, in metres,", parsing.number(*_GAPS), max_gap)
        paths = folders.expanded([source], options, recursive)
        outputs = list(filter(None, [*targets, report_file]))
        files.check_report_name(report_file)
        for place, target in enumerate(outputs):
            if os.path.realpath(target) in map(os.path.realpath, outputs[:place]):
                raise SatpcError(f"{target} is named for two outputs: give each a name of its own.")
            io.check_target(target, source, *paths)
        scans = [
            io.open_scan(path.absolute(), label_field=options.label_field, units=options.units)
            for path in paths
        ]
        if bare := [scan.path for scan in scans if scan.label is None]:
            raise SatpcError(f"{bare[0]} has no classes: run `satpc classify` first, or give --label-field.")
        plane = _shared_plane(scans, report)
        for scan in scans:
            scan.units = Units()  # the plane does the scaling, the same for all
        return cls(source, scans, plane, outputs, gap, options, resources, report, report_file)

    def concluded(self, results: dict[str, Any]) -> dict[str, Any]:
        """The public summary of a run, which is also written if a file was named for it."""
        counts = self.report.to_json()
        summary = {"points": counts["points"], "units": self.plane.across, "height_units": self.plane.up}
        summary |= results | {key: counts[key] for key in ("seconds", "notes", "warnings")}
        if self.report_file:
            with io.replacing(self.report_file) as draft:
                draft.write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
        return summary

    @contextmanager
    def started(self, fields: Sequence[str] = ()) -> Iterator[Job]:
        """Start the workers, and read every scan once. `fields` are those of `Cloud` that the job needs."""
        inputs = [scan.path for scan in self.scans]
        self.resources.check_workers_fit(self.options, [])
        with (
            thread_limit(self.options.threads),
            self._scratch() as scratch,
            running(self.resources, self.options.threads, inputs, [scratch]) as runner,
        ):
            check_room(scratch, RECORD_BYTES * sum(scan.count for scan in self.scans))
            workers, stored, tally = Workers(runner, self.resources), [], Tally()
            tasks = [
                partial(_store, scan, self.plane.scale, scratch / f"{place}.points", fields)
                for place, scan in enumerate(self.scans)
            ]
            with self.report.stage("read"):
                for file, own in workers.each(tasks):
                    stored.append(file)
                    tally += own
            if not tally.usable:
                raise SatpcError(f"Every point of {self.source} is noise or withheld: give another scan.")
            self.report.points, self.report.result = tally.classes.total(), dict(tally.classes)
            yield Job(self, Store(stored), tally, workers, scratch)
        for target in self.targets:
            remove_leftovers(target)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """Beside the first output, where there is room for the results and workers can reach."""
        if self.targets or self.resources.scheduler:
            with folders.scratch_folder(work_folder((self.targets or [Path("check")])[0])) as folder:
                yield folder
        else:
            with TemporaryDirectory(prefix="satpc-") as name:
                yield Path(name)


@dataclass(frozen=True)
class Workers:
    """Tasks are small, so without Dask each thread takes one."""

    runner: Runner
    resources: Resources

    @property
    def threads(self) -> int:
        room = (self.resources.memory - PROCESS_BYTES) // _THREAD_BYTES
        return 1 if self.resources.uses_dask else max(1, min(thread_count(), room))

    @property
    def memory(self) -> int:
        """Bytes for one task."""
        return (self.resources.memory - PROCESS_BYTES) // self.threads

    def each(self, tasks: Sequence[Callable[[], Outcome]], alone: bool = False) -> Iterator[Outcome]:
        """Outcomes in order, with only a few held at once. A task that runs `alone` has all the threads."""
        shared = self.threads > 1 and not alone
        size = 4 * self.threads if shared else self.runner.batch_size()
        for start in range(0, len(tasks), size):
            with thread_limit(self.threads if shared else None):
                outcomes = (parallel_map if shared else self.runner.map)(call, tasks[start : start + size])
            yield from outcomes


@dataclass(frozen=True, eq=False)
class Job:
    request: Request
    store: Store
    tally: Tally
    workers: Workers
    scratch: Path

    def check_ground(self) -> None:
        if not self.tally.count(TERRAIN):
            raise SatpcError(
                f"{self.request.source} has no ground (class 2), so it has no terrain: "
                "run `satpc classify` on it first."
            )

    def rasteriser(self, box: Box) -> Rasteriser:
        """For a task in this box."""
        gap = self.request.max_gap
        return Rasteriser(self.store.near(box.grown(3 * max(gap, SPAN))), self.tally.density.spacing, gap)

    def grid(self, cell: tuple[float, float], near_ground: bool = False) -> Grid:
        """Over all usable points, or over all but the strays that lie far beyond the ground."""
        low, high = self.tally.bounds.low, self.tally.bounds.high
        if near_ground and self.tally.count(TERRAIN):
            ground = self.tally.ground_bounds.grown(SPAN)
            low, high = np.maximum(low, ground.low), np.minimum(high, ground.high)
        # A tile that ends on a line of the grid gets no further row, which would lie over its neighbour.
        return Grid.over(Box(low, np.maximum(low, high - 1e-4 * min(cell))), cell)


def _shared_plane(scans: Sequence[io.Scan], report: Report) -> Plane:
    """A scan that states no CRS is taken to be like the others."""
    first = max(scans, key=lambda scan: (scan.crs is not None, not scan.units.assumed))
    cure = "reproject the scans, or give each coordinate system a run of its own"
    for scan in scans:
        if scan.crs and first.crs and not same_plane(scan.crs, first.crs):
            names = f"{first.path.name} is in {first.crs.name} and {scan.path.name} is in {scan.crs.name}"
            raise SatpcError(f"{names}: {cure}.")
        if not scan.units.assumed and str(scan.units) != str(first.units):
            names = f"{first.path.name} is in {first.units} and {scan.path.name} is in {scan.units}"
            raise SatpcError(f"{names}: {cure}.")
    with_heights = {
        scan.crs.sub_crs_list[-1].name: scan for scan in scans if scan.crs and scan.crs.is_compound
    }
    if len(with_heights) > 1:
        report.warnings.append(f"The scans mix heights in {' and '.join(with_heights)}: expect steps.")
    if first.crs and (unsure := [scan.path.name for scan in scans if scan.crs is None]):
        report.warnings.append(
            f"{len(unsure):,} of the scans, such as {unsure[0]}, state no CRS: {first.crs.name} is assumed."
        )
    first = next(iter(with_heights.values()), first)
    report.notes += first.notes
    y = np.nanmedian(first.coordinates(next(first.records(1000)))[:, 1]) if first.units.angular else 0
    return Plane.of(first.units, first.crs or spelled_out_crs(first), float(y))


def _store(scan: io.Scan, scale: np.ndarray, path: Path, fields: Sequence[str]) -> tuple[Stored, Tally]:
    def in_metres(chunk: Cloud) -> Cloud:
        return chunk if (scale == 1).all() else replace(chunk, xyz=chunk.xyz * scale)

    return Stored.write(map(in_metres, scan.chunks(CHUNK_POINTS)), path, fields)

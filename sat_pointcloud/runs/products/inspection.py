"""The tasks of `satpc check`: all that is worked out for one block of the map."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.classes import NOISE
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.products import doubts, places, views
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.rasters import Rasteriser
from sat_pointcloud.products.terrain import Points, Terrain


@dataclass(frozen=True, eq=False)
class Findings:
    histogram: np.ndarray
    levels: np.ndarray  # the terrain at the checkpoints
    picture: tuple[np.ndarray, np.ndarray] | None  # the terrain and the classes, for the page
    lacks_opinion: bool


@dataclass(frozen=True, eq=False)
class Inspection:
    block: Grid
    rasteriser: Rasteriser
    checkpoints: np.ndarray  # those in the block
    picture: Grid | None  # the block's part of the page's map
    asks_stock: bool
    capacity: int  # points; a denser block is judged by a sample
    path: Path  # where its images wait until the whole survey is known

    def __call__(self) -> Findings:
        grid = self.block.grown(doubts.MARGIN)
        terrain = self.rasteriser.terrain(grid)
        level = self.rasteriser.level(terrain, grid)
        levels = np.where(
            self.rasteriser.scanned(self.block, self.checkpoints), terrain.at(self.checkpoints), np.nan
        )
        picture = None
        if self.picture:
            classes = views.top_classes(self.rasteriser.points, self.picture)
            picture = self.rasteriser.level(terrain, self.picture), classes
        del terrain

        cloud = _sample(self.rasteriser.points, grid.box, self.capacity)
        evidence = doubts.Evidence(
            cloud.xyz, cloud.labels, None if cloud.extra is None else cloud.extra[:, 0]
        )
        if self.asks_stock and len(cloud):
            evidence = _with_second_opinion(evidence, cloud)
        images = doubts.doubts(grid, level, evidence)
        lowest = np.full(grid.size, np.nan)
        np.fmin.at(lowest, grid.cells_of(cloud.xyz), cloud.xyz[:, 2])
        z, own = np.where(np.isnan(level), lowest.reshape(grid.shape), level), grid.window(self.block)
        doubt = np.where(np.isnan(z), np.nan, images.doubt)[own].astype(np.float32)
        with io.replacing(self.path) as draft:
            np.savez(draft, doubt=doubt, peak=images.peak[own], reason=images.reason[own], z=z[own])
        lacks_opinion = self.asks_stock and len(cloud) > 0 and evidence.second_labels is None
        return Findings(places.histogram(doubt), levels, picture, lacks_opinion)

    def places(self, least: float) -> list[places.Place]:
        with np.load(self.path) as saved:
            images = doubts.Doubts(*(saved[name] for name in doubts.Doubts._fields))
            return list(places.places_in(self.block, images, saved["z"], least))

    def sections(self, spots: Sequence[np.ndarray]) -> list[list[views.Section]]:
        """Through each spot, from west to east and from south to north."""
        box = Box.around(np.array(spots)).grown(views.HALF_LENGTH)
        points, spacing = self.rasteriser.points, self.rasteriser.spacing
        terrain = Terrain.around(points, box, spacing, self.rasteriser.span)
        return [
            [views.Section.through(spot, axis, points, terrain, spacing) for axis in (0, 1)] for spot in spots
        ]


def part_of(picture: Grid, block: Grid) -> Grid | None:
    """The cells of the page's map whose centres are in a block."""
    columns, rows = (
        range(max(span.start, math.ceil(low / cell - 0.5)), min(span.stop, math.ceil(high / cell - 0.5)))
        for span, low, high, cell in zip(
            (picture.columns, picture.rows), block.box.low, block.box.high, picture.cell, strict=True
        )
    )
    return Grid(picture.cell, columns, rows) if columns and rows else None


def _sample(points: Points, box: Box, capacity: int) -> Cloud:
    """All but noise, or one point in so many."""
    clouds, step, held = [], 1, 0
    for part in points(box):
        part = part.compress(~among(part["labels"], NOISE))[::step]
        clouds.append(Cloud(**{name: part[name].copy() for name in part.dtype.names if name != "row"}))
        if (held := held + len(part)) > capacity:
            clouds, step, held = [cloud.take(slice(None, None, 2)) for cloud in clouds], 2 * step, held // 2
    return Cloud.concatenate(clouds or [Cloud(np.empty((0, 3)), np.empty(0, np.int32))])


def _with_second_opinion(evidence: doubts.Evidence, cloud: Cloud) -> doubts.Evidence:
    from sat_pointcloud import pipeline

    try:
        result = pipeline.classify(replace(cloud, labels=np.zeros_like(cloud.labels), extra=None), Options())
    except SatpcError:  # too few points, or not a landscape
        return evidence
    return replace(evidence, second_labels=result.labels, second_confidence=result.confidence)

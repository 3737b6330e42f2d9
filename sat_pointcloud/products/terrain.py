"""The terrain: a triangulation of ground and water, the same however a survey is cut up."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.classes import LOW_NOISE, TERRAIN
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.spatial.raster import erode
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.tin import Tin

# The points in a box, a part at a time: records with `xyz` in metres, and `labels` as from `counted`.
Points = Callable[[Box], Iterable[Any]]

SPAN = 100.0  # metres: the widest circle without ground that the terrain crosses, as under a large roof
WIDEST_BOX = 2000.0  # metres; with its margins, that is as much as a `Tin` takes
FARTHEST = 1e9  # metres from the origin; no map reaches so far, so a point beyond it has no place

_RIM_SPACINGS = 4  # the cells that find the rims of holes are so large that few are empty by chance
_RIM_CELLS = 1500  # along a side, at most
_HELD_POINTS = 1_000_000  # of the margin, before they are thinned


class Terrain:
    def __init__(self, ground: np.ndarray, span: float = SPAN) -> None:
        self._ground, self._span, self._tin = ground, span, Tin(ground, span)

    @classmethod
    def around(cls, points: Points, box: Box, spacing: float, span: float = SPAN) -> Terrain:
        """Within `box`, exactly the terrain of all the points. Their `spacing` only sets the speed.

        A triangle that comes from afar has a wide, empty circle. So of the margin only the rims of holes
        are needed: a circle three cells wide would empty one of the 5 by 5 cells around each of its points.
        """
        reach = box.grown(span + 1)
        cell = max(_RIM_SPACINGS * spacing, float((reach.high - reach.low).max()) / _RIM_CELLS)
        near, grid = box.grown(3 * cell), Grid.over(reach, (cell, cell))
        occupied = np.zeros(grid.size, np.uint8)

        def on_rims(parts: list[np.ndarray]) -> np.ndarray:
            xyz = np.concatenate(parts)
            enclosed = erode(np.pad(occupied.reshape(grid.shape), 1), 2)[1:-1, 1:-1].ravel()
            return xyz.compress(enclosed.take(grid.cells_of(xyz)) == 0, axis=0)

        inner, outer, held = [], [np.empty((0, 3))], 0
        for part in points(reach):
            xyz = part["xyz"].compress(among(part["labels"], TERRAIN), axis=0)
            occupied[grid.cells_of(xyz)] = 1
            if (is_near := near.holds(xyz)).all():
                inner.append(xyz)
                continue
            inner.append(xyz.compress(is_near, axis=0))
            outer.append(xyz.compress(~is_near, axis=0))
            if (held := held + len(outer[-1])) > _HELD_POINTS:
                outer, held = [on_rims(outer)], 0
        return cls(np.concatenate([*inner, on_rims(outer)]), span)

    def at(self, places: np.ndarray) -> np.ndarray:
        """Its height at each row's x and y, or NaN."""
        return self._tin.at(places)

    def heights(self, xyz: np.ndarray) -> np.ndarray:
        """Of points above it. Beyond its edge, above the nearest ground within the span, or else NaN."""
        level = self.at(xyz)
        if len(beyond := np.flatnonzero(np.isnan(level))) and len(self._ground):
            distance, nearest = self._tree.query(xyz[beyond, :2], distance_upper_bound=self._span)
            found = np.isfinite(distance)
            level[beyond[found]] = self._ground[nearest[found], 2]
        return xyz[:, 2] - level

    @cached_property
    def _tree(self) -> Any:
        from pykdtree.kdtree import KDTree

        return KDTree(np.ascontiguousarray(self._ground[:, :2]))


def counted(cloud: Cloud) -> np.ndarray:
    """The labels as products see them: a withheld point counts as noise, whatever its class."""
    return cloud.labels if cloud.withheld is None else np.where(cloud.withheld, LOW_NOISE, cloud.labels)


def heights_above_ground(cloud: Cloud) -> np.ndarray:
    """(n,) metres above the terrain of a classified cloud, or NaN."""
    heights = np.full(len(cloud), np.nan)
    placed = np.flatnonzero((np.abs(cloud.xyz) < FARTHEST).all(axis=1))
    if not len(placed):
        return heights
    xyz = cloud.xyz.take(placed, axis=0)
    ground = xyz.compress(among(counted(cloud).take(placed), TERRAIN), axis=0)
    column, row = (np.floor((xyz[:, axis] - xyz[:, axis].min()) / WIDEST_BOX) for axis in (0, 1))
    order = np.lexsort((column, row))
    starts = np.flatnonzero((np.diff(column[order]) != 0) | (np.diff(row[order]) != 0)) + 1
    for rows in np.split(order, starts):
        part = xyz.take(rows, axis=0)
        near = Box.around(part).grown(SPAN + 1).holds(ground)
        heights[placed[rows]] = Terrain(ground.compress(near, axis=0)).heights(part)
    return heights

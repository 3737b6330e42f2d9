"""The terrain, the surface and the canopy on a grid. No cell depends on where the grid ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import NOISE, VEGETATION
from sat_pointcloud.lidar.spatial.raster import erode, opening
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.terrain import SPAN, Points, Terrain
from sat_pointcloud.products.tin import Tin

_WIDEST_FILL = 256  # cells; it bounds the margin of a very fine grid
_BETWEEN_PULSES = 8  # spacings; scan lines are often several apart
_COVER_CELL = 1.0  # metres, to which the outline of a gap is known
_PIT = 1.0  # metres: a narrower hole in a crown is a pulse that slipped through, and no gap in the canopy


@dataclass(frozen=True)
class Rasteriser:
    """Images are float32 metres, with NaN for no data."""

    points: Points
    spacing: float  # metres between pulses
    max_gap: float  # metres: the widest circle without any point that is filled

    @property
    def span(self) -> float:
        return max(SPAN, self.max_gap)

    def images(self, grid: Grid, kinds: Collection[str]) -> dict[str, np.ndarray]:
        """Any of "terrain", "surface" and "canopy".

        Cells that merely fall between pulses are interpolated. A wider hole is most often water, which sends
        nothing back, so it is bare terrain: the trees on its banks must not be stretched across it.
        """
        cell = max(grid.cell)
        fill = min(max(_BETWEEN_PULSES * self.spacing / cell, 3), _WIDEST_FILL)
        pit = math.floor(max(_PIT, 2 * self.spacing) / 2 / cell + 0.5)
        wide = grid.grown(math.ceil(fill) + 2 * pit + 1)
        terrain = self.terrain(wide if "canopy" in kinds else grid)
        images = {"terrain": (level := self.level(terrain, grid))}
        if "surface" in kinds:
            surface = bridged(self._tops(wide, lambda part: part["xyz"][:, 2]), fill, wide, grid)
            images["surface"] = np.where(np.isnan(surface), level, surface)
        if "canopy" in kinds:
            tops = self._tops(wide, lambda part: _plant_heights(part, terrain))
            canopy = bridged(-opening(-tops, pit), fill, wide, grid)
            images["canopy"] = np.where(np.isnan(level), np.nan, np.nan_to_num(canopy))
        return {kind: images[kind].astype(np.float32) for kind in kinds}

    def terrain(self, grid: Grid) -> Terrain:
        return Terrain.around(self.points, grid.box, self.spacing, self.span)

    def level(self, terrain: Terrain, grid: Grid) -> np.ndarray:
        """The terrain at the centres of the cells, but not in gaps."""
        centres = grid.centres()
        return np.where(self.scanned(grid, centres), terrain.at(centres), np.nan).reshape(grid.shape)

    def scanned(self, grid: Grid, places: np.ndarray) -> np.ndarray:
        """Which of some places on the grid are not in a gap. Under a roof the ground is hidden, but known."""
        cell = max(_COVER_CELL, self.max_gap / _WIDEST_FILL)
        cover = Grid.over(grid.box, (cell, cell))
        wide = cover.grown(math.ceil(self.max_gap / cell) + 1)
        seen = np.full(wide.shape, np.nan, np.float32)
        for part in self.points(wide.box):
            seen.ravel()[wide.cells_of(part["xyz"]).compress(~among(part["labels"], NOISE))] = 0
        return np.isfinite(bridged(seen, self.max_gap / cell, wide, cover)).ravel()[cover.cells_of(places)]

    def _tops(self, grid: Grid, value: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The greatest value in each cell of all but noise, or minus infinity."""
        tops = np.full(grid.size, -np.inf)
        for part in self.points(grid.box):
            values = value(part)
            usable = ~(among(part["labels"], NOISE) | np.isnan(values))
            np.maximum.at(tops, grid.cells_of(part["xyz"])[usable], values[usable])
        return tops.reshape(grid.shape)


def bridged(image: np.ndarray, widest: float, grid: Grid, part: Grid) -> np.ndarray:
    """A part of an image, with holes up to `widest` cells filled from their rims. Wider ones are NaN."""
    known = np.isfinite(image)
    result = np.where(known, image, np.nan)[grid.window(part)]
    if len(holes := np.argwhere(np.isnan(result))):
        rim = known & (erode(np.pad(known, 1).view(np.uint8), 1)[1:-1, 1:-1] == 0)
        tin = Tin(np.column_stack([np.argwhere(rim), image[rim]]), widest)
        result[tuple(holes.T)] = tin.at(holes + [edge.start for edge in grid.window(part)])
    return result


def _plant_heights(part: np.ndarray, terrain: Terrain) -> np.ndarray:
    """Whatever is not vegetation stands for a canopy of no height."""
    heights, plants = np.zeros(len(part)), among(part["labels"], VEGETATION)
    heights[plants] = terrain.heights(part["xyz"].compress(plants, axis=0)).clip(min=0)
    return heights

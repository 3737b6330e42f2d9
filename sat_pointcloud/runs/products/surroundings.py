"""The heights of one file's points above the terrain of its whole survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.terrain import SPAN, Terrain
from sat_pointcloud.runs import heights
from sat_pointcloud.runs.products.store import BLOCK_BYTES, LARGEST_BLOCK, Store, Stored

_CELL = (8.0, 8.0)  # metres: the least block


@dataclass(frozen=True, eq=False)
class Surroundings:
    own: Stored
    around: Store  # with the file itself
    spacing: float

    @classmethod
    def within(cls, survey: Store, own: Stored, spacing: float) -> Surroundings:
        return cls(own, survey.near(own.bounds.grown(SPAN + 1)), spacing)

    def fill(self, above: np.ndarray, unit: float, memory: int) -> list[str]:
        """Set the height of each row of the file that has a place, in `unit` metres. Returns warnings."""
        if not self.around.files:
            return []
        own, unknown = Store([self.own]), 0
        grid = Grid.over(self.own.bounds, _CELL)
        for block in self.around.blocks(grid, min(memory // BLOCK_BYTES, LARGEST_BLOCK), grid.size, reach=0):
            terrain = None
            for part in own(block.box):
                terrain = terrain or Terrain.around(self.around, block.box, self.spacing)
                above[part["row"]] = found = terrain.heights(part["xyz"]) / unit
                unknown += int(np.isnan(found).sum())
        return heights.unknown(unknown)

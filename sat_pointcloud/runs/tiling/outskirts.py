"""What a tile sees beyond its margin: a few points that stand for the rest, and ever fewer farther out.

The terrain needs the lowest point of each square metre. Whole things, such as a tree that the tile cuts,
need a point of each voxel.
"""

import numpy as np

from sat_pointcloud.core.box import Box
from sat_pointcloud.kernels.groups import rows_of_least, sums_by
from sat_pointcloud.runs.tiling.spill import joined

GROUND_CELL = 1.0  # metres

_VOXELS_AWAY = 8.0  # a voxel lies at least so many of its widths from the core
_LEAST_DISTANCE = 0.25  # metres
_BATCH = 200_000  # points
_MIXER = 1_000_003  # more than the cells along any axis


class Outskirts:
    """Takes in any number of a spill's records, and holds few of them."""

    def __init__(self, core: Box, record: np.dtype) -> None:
        self._core, self._voxels_away = core, _VOXELS_AWAY
        self._kept, self._mass = np.empty(0, record), np.empty(0)
        self._waiting: list[np.ndarray] = []

    def add(self, block: np.ndarray) -> None:
        self._waiting.append(block)
        if sum(map(len, self._waiting)) > _BATCH + len(self._kept):
            self._thin()

    def records(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Those that are kept, and how many each stands for. The terrain's stay, even beyond the `most`."""
        self._thin()
        while len(self._kept) > most and self._voxels_away > 1:
            self._voxels_away /= 2
            self._thin()
        return self._kept, self._mass

    def _thin(self) -> None:
        records, self._waiting = joined([self._kept, *self._waiting], self._kept.dtype), []
        xyz, mass = records["xyz"], np.r_[self._mass, np.ones(len(records) - len(self._mass))]
        distances = self._core.distances(xyz).clip(min=_LEAST_DISTANCE)
        octaves = np.floor(np.log2(distances / self._voxels_away))
        x, y, z = xyz.T
        widths = np.exp2(octaves)
        heirs = _lowest(z, x / widths, y / widths, z / widths, octaves)
        footing = _lowest(z, x / GROUND_CELL, y / GROUND_CELL)
        heirs[footing] = footing
        mass = sums_by(heirs, mass, len(records))
        self._kept, self._mass = records.compress(mass > 0), mass[mass > 0]


@np.errstate(over="ignore", invalid="ignore")  # a stray may have any height
def _lowest(z: np.ndarray, *places: np.ndarray) -> np.ndarray:
    """For each point, the row of the lowest one that has the same whole numbers in its `places`."""
    keys = np.zeros(len(z), np.int64)
    for place in places:
        keys = keys * _MIXER + np.floor(place).astype(np.int64)
    cells, cell_of = np.unique(keys, return_inverse=True)
    cell_of, z = cell_of.astype(np.int32), z.astype(np.float32)
    return rows_of_least(cell_of, z, len(cells))[cell_of]

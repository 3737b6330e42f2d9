"""Which cells of the lowest surface are bare earth: a progressive morphological filter, and repairs."""

from functools import partial

import numpy as np

from sat_pointcloud.kernels.threads import kernel, parallel_map
from sat_pointcloud.lidar.spatial.raster import Grid, dilate, opening

_RADII = (1, 2, 3, 4, 6, 8, 11, 14, 18, 24)  # metres
_ROUGHNESS = 0.1  # metres that an opening may shave off bare earth, besides what its slope explains
SLOPE = 0.2
_CLIMB_REACH = 6  # metres
_CLIMB_SLOPE = 0.3
_STEEPEST = 1.5
_PIT_DEPTH = 0.7  # metres
_PIT_RADIUS = 6  # metres
_PIT_CELLS = 3


def without_low_outliers(grid: Grid, z: np.ndarray) -> np.ndarray:
    """Elevations, with infinity for points that lie alone far below their surroundings."""
    z = z.copy()
    for _ in range(3):  # one outlier can hide another
        low = grid.lowest(z)
        pits = _pits(low, int(_PIT_RADIUS / grid.cell) + 2, grid.cell)
        if not pits.any():
            break
        z[z < grid.at_points(np.where(pits, low + _PIT_DEPTH, -np.inf))] = np.inf
    return z


def openings(low: np.ndarray, cell: float) -> dict[int, np.ndarray]:
    """The lowest surface with ever wider things shaved off, by radius in metres."""
    cells = {radius: max(1, round(radius / cell)) for radius in _RADII}
    reaches = sorted(set(cells.values()))
    opened = dict(zip(reaches, parallel_map(partial(opening, low), reaches), strict=True))
    return {radius: opened[reach] for radius, reach in cells.items()}


def unshaved(low: np.ndarray, opened: dict[int, np.ndarray], cell: float) -> np.ndarray:
    """The cells that no opening lowers by more than a slope would explain."""
    bare, last = np.isfinite(low), low
    for radius, surface in opened.items():
        bare &= last <= surface + _ROUGHNESS + SLOPE * max(radius, cell)
        last = surface
    return bare


def regained(low: np.ndarray, firm: np.ndarray, bare: np.ndarray, cell: float) -> np.ndarray:
    """Openings also shave ridges, banks and the top of a slope. Win those back by walking up to them.

    `firm` marks the cells whose lowest point stopped its pulse.
    """
    for _ in range(8):  # twice in each direction
        low, firm, bare = (np.rot90(image).copy() for image in (low, firm, bare))
        _follow_slopes(low, firm, bare, cell)
    for _ in range(round(_CLIMB_REACH / cell)):
        highest_foothold = dilate(np.where(bare, low, -np.inf), 1)
        bare |= firm & (low < highest_foothold + _CLIMB_SLOPE * cell)
    return bare


@kernel
def _follow_slopes(low: np.ndarray, firm: np.ndarray, bare: np.ndarray, cell: float) -> None:
    """Along each row, extend bare earth that is rising steeply for as long as it keeps to its line."""
    for i in range(low.shape[0]):
        for j in range(4, low.shape[1]):
            if bare[i, j] or not (firm[i, j] and bare[i, j - 1] and bare[i, j - 4]):
                continue
            rise = (low[i, j - 1] - low[i, j - 4]) / 3
            if SLOPE * cell < rise < _STEEPEST * cell:
                bare[i, j] = low[i, j] < low[i, j - 1] + rise + _CLIMB_SLOPE * cell


def _pits(low: np.ndarray, radius: int, cell: float) -> np.ndarray:
    """Cells with many others around them, and hardly any of those at their own depth."""
    pits = np.zeros(low.shape, np.bool_)
    _mark_pits(low, radius, cell, pits)
    return pits


@kernel
def _mark_pits(low: np.ndarray, radius: int, cell: float, pits: np.ndarray) -> None:
    for i in range(low.shape[0]):
        for j in range(low.shape[1]):
            if low[i, j] == np.inf:
                continue
            company = seen = 0
            for a in range(max(0, i - radius), min(low.shape[0], i + radius + 1)):
                for b in range(max(0, j - radius), min(low.shape[1], j + radius + 1)):
                    company += low[a, b] < low[i, j] + _PIT_DEPTH + 0.1 * cell * max(abs(a - i), abs(b - j))
                    seen += low[a, b] < np.inf
                if company > _PIT_CELLS:
                    break
            pits[i, j] = company <= _PIT_CELLS and seen > 3 * _PIT_CELLS

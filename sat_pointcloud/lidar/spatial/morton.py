"""Points along a Z-order curve.

Sorted so, points that are close in space are close in memory, and each voxel of a pyramid is a run of rows.
"""

import numpy as np

from sat_pointcloud.kernels.sorting import sorting_order
from sat_pointcloud.kernels.threads import in_blocks, kernel, picked
from sat_pointcloud.kernels.vectors import floor

_AXIS_BITS = 21


def curve_keys(xyz: np.ndarray, cell: float, axes: int = 3) -> np.ndarray:
    """Z-order keys of cubes around the origin, or of columns. Dropping three bits doubles the cell."""
    keys = np.empty(len(xyz), np.int64)
    in_blocks(_interleave, len(xyz), xyz, cell, axes, keys)
    return keys


def curve_order(xyz: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Sort by key, and within a cell by position, so that the order of the input does not matter."""
    order = sorting_order(keys)
    in_blocks(_sort_within_cells, len(order), xyz, picked(keys, order), order)
    return order


@kernel
def _interleave(start: int, stop: int, xyz: np.ndarray, cell: float, axes: int, keys: np.ndarray) -> None:
    half = 1 << (_AXIS_BITS - 1)
    for row in range(start, stop):
        key = 0
        for axis in range(axes):
            bits = int(min(max(floor(xyz[row, axis] / cell), -half), half - 1)) + half
            bits = (bits | bits << 32) & 0x1F00000000FFFF
            bits = (bits | bits << 16) & 0x1F0000FF0000FF
            bits = (bits | bits << 8) & 0x100F00F00F00F00F
            bits = (bits | bits << 4) & 0x10C30C30C30C30C3
            bits = (bits | bits << 2) & 0x1249249249249249
            key |= bits << (2 - axis)
        keys[row] = key


@kernel
def _sort_within_cells(first: int, last: int, xyz: np.ndarray, keys: np.ndarray, order: np.ndarray) -> None:
    """A Shell sort of each run that starts in these rows. Most are tiny, but duplicates can make one huge."""
    for start in range(first, last):
        if start and keys[start] == keys[start - 1]:
            continue
        stop = start + 1
        while stop < len(keys) and keys[stop] == keys[start]:
            stop += 1
        gap = stop - start
        while gap > 1:
            gap = gap // 3 + 1
            for row in range(start + gap, stop):
                point, slot = order[row], row
                while slot - gap >= start and _precedes(xyz, point, order[slot - gap]):
                    order[slot] = order[slot - gap]
                    slot -= gap
                order[slot] = point


@kernel
def _precedes(xyz: np.ndarray, point: int, other: int) -> bool:
    for axis in range(3):
        if xyz[point, axis] != xyz[other, axis]:
            return xyz[point, axis] < xyz[other, axis]
    return point < other

"""Points along a Z-order curve.

Sorted so, points that are close in space are close in memory, and each voxel of a pyramid is a run of rows.
"""

import numpy as np

from sat_pointcloud.engine.parallel import in_blocks, kernel

_AXIS_BITS = 21


def curve_keys(xyz: np.ndarray, cell: float) -> np.ndarray:
    """Z-order keys of cubic cells around the origin. Dropping three bits doubles the cell."""
    keys = np.empty(len(xyz), np.int64)
    in_blocks(_interleave, len(xyz), xyz, cell, keys)
    return keys


def curve_order(xyz: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Sort by key, and within a cell by position, so that the order of the input does not matter."""
    order = np.argsort(keys)
    _sort_within_cells(xyz, keys[order], order)
    return order


@kernel
def _interleave(start: int, stop: int, xyz: np.ndarray, cell: float, keys: np.ndarray) -> None:
    half = 1 << (_AXIS_BITS - 1)
    for row in range(start, stop):
        key = 0
        for axis in range(3):
            bits = int(min(max(np.floor(xyz[row, axis] / cell), -half), half - 1)) + half
            bits = (bits | bits << 32) & 0x1F00000000FFFF
            bits = (bits | bits << 16) & 0x1F0000FF0000FF
            bits = (bits | bits << 8) & 0x100F00F00F00F00F
            bits = (bits | bits << 4) & 0x10C30C30C30C30C3
            bits = (bits | bits << 2) & 0x1249249249249249
            key |= bits << (2 - axis)
        keys[row] = key


@kernel
def _sort_within_cells(xyz: np.ndarray, keys: np.ndarray, order: np.ndarray) -> None:
    """A Shell sort of each run of equal keys: runs are mostly tiny, but duplicates can make one huge."""
    start = 0
    for stop in range(1, len(keys) + 1):
        if stop < len(keys) and keys[stop] == keys[start]:
            continue
        gap = stop - start
        while gap > 1:
            gap = gap // 3 + 1
            for row in range(start + gap, stop):
                point, slot = order[row], row
                place = xyz[point, 0], xyz[point, 1], xyz[point, 2], point
                while slot - gap >= start:
                    other = order[slot - gap]
                    if (xyz[other, 0], xyz[other, 1], xyz[other, 2], other) < place:
                        break
                    order[slot] = other
                    slot -= gap
                order[slot] = point
        start = stop

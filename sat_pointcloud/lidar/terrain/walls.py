"""How far each cell of the lowest surface stands on walls. It shows however wide a roof is.

From each of eight directions a walk comes over the land, and counts its height from the foot of the last wall
that it climbed. A roof is raised from all sides, the top of a cliff from some, and a heap from none.
"""

import numpy as np

from sat_pointcloud.kernels.threads import kernel

_DIRECTIONS = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
_STEP, _STEEP = 0.4, 0.7  # a wall rises by so many metres more than this slope would
_FADE = 0.02  # metres for each metre walked, so that no wall counts for ever


def wall_heights(low: np.ndarray, cell: float) -> list[np.ndarray]:
    """In metres: the least of the eight heights, the next, and the fourth."""
    heights = np.zeros((len(_DIRECTIONS), *low.shape), np.float32)
    last, gaps = np.empty((2, *low.shape), np.float32)
    for raised, (down, across) in zip(heights, _DIRECTIONS, strict=True):
        _walk(low, down, across, float(cell * np.hypot(down, across)), last, gaps, raised)
    for rank in range(4):  # half a bubble sort, which is several times quicker than numpy's along this axis
        for other in heights[rank + 1 :]:
            heights[rank], other[:] = np.minimum(heights[rank], other), np.maximum(heights[rank], other)
    return [heights[rank] for rank in (0, 1, 3)]


@kernel
def _walk(
    low: np.ndarray,
    down: int,
    across: int,
    stride: float,
    last: np.ndarray,
    gaps: np.ndarray,
    raised: np.ndarray,
) -> None:
    """`last` is the elevation of the last cell with a point, and `gaps` the distance from it."""
    rows, columns = low.shape
    for row in range(rows):
        i = rows - 1 - row if down < 0 else row
        for column in range(columns):
            j = columns - 1 - column if across < 0 else column
            before, gap, height = np.inf, 0.0, 0.0
            if 0 <= i - down < rows and 0 <= j - across < columns:
                came_from = i - down, j - across
                before, gap, height = last[came_from], gaps[came_from] + stride, raised[came_from]
            if low[i, j] < np.inf:
                rise = low[i, j] - before
                if height or rise > _STEP + _STEEP * min(gap, 2 * stride):
                    height += rise - _FADE * gap
                before, gap, height = low[i, j], 0.0, height if height > _STEP else 0.0
            last[i, j], gaps[i, j], raised[i, j] = before, gap, height

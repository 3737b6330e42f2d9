"""The scan seen from above: a grid of cells, and the few image operations that terrain needs."""

from collections.abc import Sequence

import numpy as np

from sat_pointcloud.engine.parallel import in_blocks, kernel
from sat_pointcloud.lidar.spatial.columns import Columns

_MAX_CELLS_PER_POINT = 4
_MIN_CELL_BUDGET = 1 << 20
_WIDEST_GAP = 80.0  # metres; nothing looks farther than this, so a wider empty band can be closed up


class Grid:
    """Square cells aligned with the origin, so that neighbouring tiles share them."""

    def __init__(self, xy: np.ndarray, cell: float) -> None:
        while True:
            self.cell = cell
            self.u, self.v = (
                _close_gaps(axis / np.float32(cell), int(_WIDEST_GAP / cell) + 2) for axis in xy.T
            )
            self.shape = int(self.u.max()) + 2, int(self.v.max()) + 2
            if self.shape[0] * self.shape[1] <= max(_MAX_CELLS_PER_POINT * len(xy), _MIN_CELL_BUDGET):
                break
            cell *= 2  # a thin diagonal corridor would otherwise be nearly all empty cells
        self.cell_of = self.u.astype(np.int32) * np.int32(self.shape[1]) + self.v.astype(np.int32)

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """The least value in each cell, or infinity."""
        image = np.full(self.shape, np.inf, np.float32)
        np.minimum.at(image.ravel(), self.cell_of, values)
        return image

    def total(self, values: np.ndarray | None = None) -> np.ndarray:
        sums = np.bincount(self.cell_of, values, self.shape[0] * self.shape[1])
        return sums.astype(np.float32).reshape(self.shape)

    def columns(self, images: Sequence[np.ndarray], levels: int = 0) -> Columns:
        """Images as features of the points in their cells."""
        return Columns(np.stack([image.ravel() for image in images], axis=1), self.cell_of, levels)

    def at_points(self, image: np.ndarray) -> np.ndarray:
        return image.ravel()[self.cell_of]

    def interpolate(self, image: np.ndarray) -> np.ndarray:
        values = np.empty(len(self.u), np.float32)
        in_blocks(_interpolate, len(values), image, self.u, self.v, values)
        return values

    def spread(self, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Share weighted values among the four nearest cells. Returns the sums and the summed weights."""
        sums, totals = np.zeros(self.shape, np.float32), np.zeros(self.shape, np.float32)
        _spread(self.u, self.v, values, weights, sums, totals)
        return sums, totals


def _close_gaps(position: np.ndarray, widest: int) -> np.ndarray:
    """Positions in cells from 1 upward, with long empty runs cut short: strays must not inflate the grid."""
    whole = np.floor(position)
    if np.ptp(whole) < 4096:
        return position - (whole.min() - 1)
    occupied, rank = np.unique(whole, return_inverse=True)
    return np.cumsum(np.r_[1, np.minimum(np.diff(occupied), widest)]).astype(np.float32)[rank] + (
        position - whole
    )


def erode(image: np.ndarray, radius: int) -> np.ndarray:
    """The minimum over a square window, by doubling its reach."""
    image, reach = image.copy(), 0
    while reach < radius:
        step = min(reach + 1, radius - reach)
        for view in image, image.T:
            source = view.copy(order="K")
            np.minimum(view[step:], source[:-step], out=view[step:])
            np.minimum(view[:-step], source[step:], out=view[:-step])
        reach += step
    return image


def dilate(image: np.ndarray, radius: int) -> np.ndarray:
    return -erode(-image, radius)


def opening(image: np.ndarray, radius: int) -> np.ndarray:
    """Shave off whatever is narrower than the window. Infinite cells are empty, and stay so."""
    empty = np.isinf(image)
    floor = erode(image, radius)
    return np.where(empty, image, -erode(np.where(empty, image, -floor), radius))


def blur(image: np.ndarray, radius: int) -> np.ndarray:
    """The sum over a square window."""
    for _ in range(2):
        running = np.cumsum(np.pad(image, ((radius + 1, radius), (0, 0))), axis=0, dtype=np.float64)
        image = (running[2 * radius + 1 :] - running[: -2 * radius - 1]).T
    return image.astype(np.float32)


def fill(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted means where there is weight, and a membrane stretched across the holes."""
    known = weights > 0
    image = np.divide(sums, weights, out=np.zeros_like(sums), where=known)
    if known.all() or not known.any():
        return image
    coarse = fill(_halve(sums), _halve(weights))
    image = np.where(known, image, coarse.repeat(2, 0).repeat(2, 1)[: len(image), : image.shape[1]])
    _relax(image, known)
    return image


def _halve(image: np.ndarray) -> np.ndarray:
    image = np.pad(image, [(0, side % 2) for side in image.shape])
    return image[::2, ::2] + image[1::2, ::2] + image[::2, 1::2] + image[1::2, 1::2]


@kernel
def _relax(image: np.ndarray, known: np.ndarray) -> None:
    rows, columns = image.shape
    for sweep in range(16):
        for i in range(rows):
            above, below = image[max(i - 1, 0)], image[min(i + 1, rows - 1)]
            for j in range((i + sweep) % 2, columns, 2):
                if not known[i, j]:
                    beside = image[i, max(j - 1, 0)] + image[i, min(j + 1, columns - 1)]
                    image[i, j] = (above[j] + below[j] + beside) * np.float32(0.25)


@kernel
def _interpolate(
    start: int, stop: int, image: np.ndarray, u: np.ndarray, v: np.ndarray, out: np.ndarray
) -> None:
    for row in range(start, stop):
        i, j = int(u[row] - 0.5), int(v[row] - 0.5)
        s, t = u[row] - 0.5 - i, v[row] - 0.5 - j
        near, far = (
            image[i, j] * (1 - t) + image[i, j + 1] * t,
            image[i + 1, j] * (1 - t) + image[i + 1, j + 1] * t,
        )
        out[row] = near * (1 - s) + far * s


@kernel
def _spread(
    u: np.ndarray,
    v: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
) -> None:
    for row in range(len(u)):
        if weights[row]:
            i, j = int(u[row] - 0.5), int(v[row] - 0.5)
            s, t = u[row] - 0.5 - i, v[row] - 0.5 - j
            for di, dj, share in (
                (0, 0, (1 - s) * (1 - t)),
                (0, 1, (1 - s) * t),
                (1, 0, s * (1 - t)),
                (1, 1, s * t),
            ):
                sums[i + di, j + dj] += share * weights[row] * values[row]
                totals[i + di, j + dj] += share * weights[row]

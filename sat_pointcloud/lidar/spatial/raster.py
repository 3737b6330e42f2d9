"""The scan seen from above: a grid of cells, and the few image operations that terrain needs."""

from collections.abc import Sequence

import numpy as np

from sat_pointcloud.kernels.groups import least_by, sums_by
from sat_pointcloud.kernels.threads import BLOCK_ROWS, in_blocks, kernel, picked
from sat_pointcloud.lidar.spatial.columns import Columns, side_by_side

_MAX_CELLS_PER_POINT = 4
_MIN_CELL_BUDGET = 1 << 20
_SWEEPS = 16
_LONG_SIDE = 4096  # cells
_WIDEST_GAP = 80.0  # metres; nothing looks farther than this, so a wider empty band can be closed up


class Grid:
    """Square cells aligned with the origin, so that neighbouring tiles share them."""

    def __init__(self, xyz: np.ndarray, cell: float) -> None:
        """`xyz` is (n, 2 or more) float32."""
        bounds = np.array([xyz[0, :2]] * 2)
        _widen(xyz, bounds)
        while True:
            self.cell = cell
            places, steps, (rows, columns) = _measured_off(xyz, bounds, cell)
            if rows * columns <= max(_MAX_CELLS_PER_POINT * len(xyz), _MIN_CELL_BUDGET):
                break
            cell *= 2  # a thin diagonal corridor would otherwise be nearly all empty cells
        self.shape = rows, columns
        (self.u, self.v), self.cell_of = np.empty((2, len(xyz)), np.float32), np.empty(len(xyz), np.int32)
        in_blocks(_locate, len(xyz), places, steps, columns, self.u, self.v, self.cell_of)

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """The least value in each cell, or infinity."""
        return least_by(self.cell_of, values, self.shape[0] * self.shape[1]).reshape(self.shape)

    def total(self, values: np.ndarray | None = None) -> np.ndarray:
        """The sum of the values in each cell, or else the number of points."""
        values = np.ones(len(self.u), bool) if values is None else values
        return (
            sums_by(self.cell_of, values, self.shape[0] * self.shape[1])
            .astype(np.float32)
            .reshape(self.shape)
        )

    def columns(self, images: Sequence[np.ndarray], levels: int = 0) -> Columns:
        """Images as features of the points in their cells."""
        return Columns(side_by_side(*(image.ravel() for image in images)), self.cell_of, levels)

    def at_points(self, image: np.ndarray) -> np.ndarray:
        return picked(image.ravel(), self.cell_of)

    def above(self, image: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Each point's `z` less the image's value, interpolated to its place."""
        heights = np.empty_like(z)
        in_blocks(_subtract, len(z), image, self.u, self.v, z, heights)
        return heights

    def spread(self, values: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Share some rows' values among the four nearest cells. Returns the sums and the summed shares."""
        sums, totals = np.zeros(self.shape, np.float32), np.zeros(self.shape, np.float32)
        _spread(self.u, self.v, values, rows, sums, totals)
        return sums, totals


def _measured_off(
    xyz: np.ndarray, bounds: np.ndarray, cell: float
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Places; each axis's cell and first cell, which turn those into cells from 1 upward; and the shape.

    Long empty runs are cut short, since strays must not inflate the grid.
    """
    low, high = bounds / np.float32(cell)
    steps = np.array([[cell, cell], np.floor(low) - 1], np.float32)
    for axis in np.flatnonzero(~(np.floor(high) - np.floor(low) < _LONG_SIDE)):
        whole = np.floor(position := xyz[:, axis] / np.float32(cell))
        occupied, rank = np.unique(whole, return_inverse=True)
        gaps = np.r_[1, np.minimum(np.diff(occupied), int(_WIDEST_GAP / cell) + 2)]
        xyz = xyz[:, :2].copy()
        xyz[:, axis] = np.cumsum(gaps).astype(np.float32)[rank] + (position - whole)
        steps[:, axis], high[axis] = (1, 0), xyz[:, axis].max()
    return xyz, steps, [int(side) + 2 for side in high - steps[1]]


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
    block = 2 * BLOCK_ROWS // image.shape[1] + 1
    at_once = _SWEEPS if len(image) <= block else 1  # blocks must keep in step
    for sweep in range(0, _SWEEPS, at_once):
        in_blocks(_relax, len(image), sweep, sweep + at_once, image, known, size=block)
    return image


def _halve(image: np.ndarray) -> np.ndarray:
    half = image[::2, ::2].copy()
    for part in image[1::2, ::2], image[::2, 1::2], image[1::2, 1::2]:
        half[: len(part), : part.shape[1]] += part
    return half


@kernel
def _widen(xyz: np.ndarray, bounds: np.ndarray) -> None:
    west, south, east, north = bounds[0, 0], bounds[0, 1], bounds[1, 0], bounds[1, 1]
    for row in range(len(xyz)):
        x, y = xyz[row, 0], xyz[row, 1]
        west, south, east, north = min(west, x), min(south, y), max(east, x), max(north, y)
    bounds[0, 0], bounds[0, 1], bounds[1, 0], bounds[1, 1] = west, south, east, north


@kernel
def _locate(
    start: int,
    stop: int,
    places: np.ndarray,
    steps: np.ndarray,
    columns: int,
    u: np.ndarray,
    v: np.ndarray,
    cell_of: np.ndarray,
) -> None:
    for row in range(start, stop):
        down, across = places[row, 0] / steps[0, 0] - steps[1, 0], places[row, 1] / steps[0, 1] - steps[1, 1]
        u[row], v[row], cell_of[row] = down, across, int(down) * columns + int(across)


@kernel
def _relax(start: int, stop: int, first: int, last: int, image: np.ndarray, known: np.ndarray) -> None:
    """A sweep takes the cells of one colour of a chessboard, which read only those of the other."""
    rows, columns = image.shape
    for sweep in range(first, last):
        for i in range(start, stop):
            above, below = max(i - 1, 0), min(i + 1, rows - 1)
            for j in range((i + sweep) & 1, columns, 2):
                if not known[i, j]:
                    beside = image[i, max(j - 1, 0)] + image[i, min(j + 1, columns - 1)]
                    image[i, j] = (image[above, j] + image[below, j] + beside) * np.float32(0.25)


@kernel
def _between(place: np.float32) -> tuple[np.int32, np.float32, np.float32]:
    """The cell whose centre comes before a place, and the shares of that cell and the next."""
    cell = np.int32(place - np.float32(0.5))
    share = place - np.float32(0.5) - np.float32(cell)
    return cell, np.float32(1) - share, share


@kernel
def _subtract(
    start: int, stop: int, image: np.ndarray, u: np.ndarray, v: np.ndarray, z: np.ndarray, heights: np.ndarray
) -> None:
    for row in range(start, stop):
        (i, _, s), (j, _, t) = _between(u[row]), _between(v[row])
        near = image[i, j] + (image[i, j + 1] - image[i, j]) * t
        far = image[i + 1, j] + (image[i + 1, j + 1] - image[i + 1, j]) * t
        heights[row] = z[row] - (near + (far - near) * s)


@kernel
def _spread(
    u: np.ndarray, v: np.ndarray, values: np.ndarray, rows: np.ndarray, sums: np.ndarray, totals: np.ndarray
) -> None:
    for slot in range(len(rows)):
        row = rows[slot]
        (i, near, far), (j, left, right) = _between(u[row]), _between(v[row])
        for di in range(2):
            for dj in range(2):
                share = (far if di else near) * (right if dj else left)
                sums[i + di, j + dj] += share * values[row]
                totals[i + di, j + dj] += share

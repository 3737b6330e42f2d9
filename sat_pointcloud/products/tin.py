"""A triangulated surface, without the triangles that span wide gaps."""

import numpy as np

from sat_pointcloud.products import delaunay

STEP = 1e-4  # the lattice that x and y are rounded to, in their own unit

_CURVE_BITS = 15  # along each axis
_ROUNDS = (16, 256, 4096)
_SLACK = 1 + 1e-9  # on a grid, a circle may be exactly as wide as is allowed


class Tin:
    """Keeps the triangles whose circle is no wider than `widest`: no point farther off can change those."""

    def __init__(self, xyz: np.ndarray, widest: float) -> None:
        self._widest, self._is_empty = widest / STEP * _SLACK, len(xyz) < 3
        if self._is_empty:
            return
        # Four corners enclose the points, too far off to be in a triangle that is kept.
        border = np.ceil(self._widest) + 2
        low, high = (np.rint(np.array([end(xyz[:, 0]), end(xyz[:, 1])]) / STEP) for end in (np.min, np.max))
        self._origin, self._size = low - border, high - low + 2 * border
        if self._size.max() >= delaunay.WIDEST:
            raise ValueError(f"cannot triangulate {self._size.max() * STEP:g} units at once")
        xy = np.column_stack(self._on_lattice(xyz)).astype(np.int32)
        order, (width, height) = _in_rounds(self._order(xy)), self._size.astype(int)
        frame = np.array([(0, 0), (width, 0), (width, height), (0, height)], np.int32)
        self._xy = np.concatenate([frame, xy.take(order, axis=0)])
        self._z = np.concatenate([np.zeros(4), xyz[:, 2].take(order)])
        self._corners, self._across = np.zeros((2, 2 * len(xyz) + 3, 3), np.int32)
        self._corners[1:3], self._across[1, 1], self._across[2, 2] = [(0, 1, 2), (0, 2, 3)], 10, 5
        suspects = np.empty(len(self._z) + 2, np.int32)
        delaunay.triangulate(self._xy, self._z, self._corners, self._across, suspects)

    def at(self, places: np.ndarray) -> np.ndarray:
        """The height at each row's x and y, or NaN."""
        heights = np.full(len(places), np.nan)
        if self._is_empty:
            return heights
        x, y = self._on_lattice(places)
        rows = np.flatnonzero((x > 0) & (x < self._size[0]) & (y > 0) & (y < self._size[1]))
        xy = np.column_stack([x.take(rows), y.take(rows)]).astype(np.int32)
        order, found = self._order(xy), np.full(len(rows), np.nan)
        mesh = self._xy, self._z, self._corners, self._across
        delaunay.interpolate(*mesh, self._widest, xy.take(order, axis=0), found)
        heights[rows.take(order)] = found
        return heights

    def _on_lattice(self, points: np.ndarray) -> list[np.ndarray]:
        return [np.rint(points[:, axis] / STEP) - self._origin[axis] for axis in (0, 1)]

    def _order(self, xy: np.ndarray) -> np.ndarray:
        """Rows in an order that keeps each near the one before."""
        keys = np.empty(len(xy), np.int64)
        shift = max(0, int(self._size.max()).bit_length() - _CURVE_BITS)
        delaunay.sorting_keys(xy, shift, keys)
        keys.sort()
        return keys & (1 << delaunay.ROW_BITS) - 1


def _in_rounds(order: np.ndarray) -> np.ndarray:
    """A sparse sample first, and then ever denser ones, which spares flips."""
    turn = np.zeros(len(order), np.int8)
    for step in _ROUNDS:
        turn[::step] -= 1
    return order.take(np.argsort(turn, kind="stable"))

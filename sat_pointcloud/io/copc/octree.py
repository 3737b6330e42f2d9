"""Sort point records into an octree whose upper levels are evenly thinned.

A node with too many points keeps one in each cell of a grid, and hands the rest down to its children.
On a Morton curve each cell and each child is one run of points, so a single sort serves several levels.
Points that do not fit in memory are handed down on disk, a level at a time, until they do.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from sat_pointcloud.io.copc.hierarchy import DEEPEST_LEVEL, ROOT, Info, Key
from sat_pointcloud.io.fields import CACHED_POINTS, Field, find_field
from sat_pointcloud.io.las.layout import Layout
from sat_pointcloud.io.las.scan import fields_of
from sat_pointcloud.io.scan import BLOCK_POINTS

LEAF_POINTS = 100_000  # a node with no more is not divided
_GRID_BITS = 7  # a node's grid has 128 cells a side

# A point is sorted as one integer: its place on the curve, and below that its row.
_AXIS_BITS = 12
_ROW_BITS = 64 - 3 * _AXIS_BITS
_LEVELS_A_SORT = _AXIS_BITS - _GRID_BITS + 1
_SPREAD = sum(
    (np.arange(1 << _AXIS_BITS, dtype=np.uint64) >> bit & 1) << 3 * bit for bit in range(_AXIS_BITS)
)
_CURVE = [np.asarray(_SPREAD) << _ROW_BITS + axis for axis in range(3)]  # an axis's share of that integer
_SORTING_BYTES = 48  # a point, besides its record

Node = tuple[Key, np.ndarray]  # with its records, in the order in which they came


class Octree:
    """Takes in all the records, and then gives them back node by node."""

    def __init__(self, layout: Layout, folder: Path, memory: int | None) -> None:
        """`folder` takes what does not fit in `memory` bytes."""
        fields = fields_of(layout)
        self._axes = fields[:3]
        self._time = find_field(fields, "gps_time")
        self._folder = folder
        self._record_size = layout.record_size
        fitting = layout.count if memory is None else memory // (layout.record_size + _SORTING_BYTES)
        self._capacity = min(max(fitting, LEAF_POINTS), 1 << _ROW_BITS)
        self._all = _Pile(
            layout.record_size, None if layout.count <= self._capacity else folder, layout.count
        )
        self.low, self.high = np.full(4, np.inf), np.full(4, -np.inf)  # x, y, z and time

    def close(self) -> None:
        self._all.close()

    def fill(self, blocks: Iterable[np.ndarray]) -> Info:
        """The header is not trusted for the bounds."""
        for block in blocks:
            for start in range(0, len(block), CACHED_POINTS):
                self._widen_bounds(block[start : start + CACHED_POINTS])
            self._all.append(block)
        self._finest = min(abs(axis.scale) for axis in self._axes)
        # A step to spare, so that rounding leaves no point outside.
        self._corner = self.low[:3] - self._finest / 2
        self._side = float((self.high[:3] - self.low[:3]).max() + self._finest)
        times = (self.low[3], self.high[3]) if self.low[3] <= self.high[3] else (0.0, 0.0)
        centre = tuple(self._corner + self._side / 2)
        return Info(centre, self._side / 2, self._side / 2**_GRID_BITS, times)

    def nodes(self) -> Iterator[Node]:
        """Parents come before their children."""
        return self._from_pile(ROOT, self._all)

    def _widen_bounds(self, records: np.ndarray) -> None:
        assert self._time
        for index, field in enumerate([*self._axes, self._time]):
            low, high = field.extremes(records)
            self.low[index], self.high[index] = np.fmin(self.low[index], low), np.fmax(self.high[index], high)

    def _from_pile(self, key: Key, pile: _Pile) -> Iterator[Node]:
        if pile.count <= self._capacity or self._is_smallest(key):
            yield from self._from_memory(key, pile.take_all(), np.arange(pile.count, dtype=np.uint32))
            return
        with ExitStack() as stack:
            children = [
                stack.enter_context(closing(_Pile(self._record_size, self._folder))) for _ in range(8)
            ]
            yield key, self._hand_down(key, pile, children)
            for octant, child in enumerate(children):
                if child.count:
                    yield from self._from_pile(key.child(octant), child)

    def _hand_down(self, key: Key, pile: _Pile, children: list[_Pile]) -> np.ndarray:
        """Empty a pile into those of its children. Returns the records that the node itself keeps."""
        is_taken = np.zeros(1 << 3 * _GRID_BITS, bool)
        kept = []
        for records in pile.take_blocks():
            curve = self._curve(key, records, np.arange(len(records), dtype=np.uint32))
            picks = _one_a_cell(curve, 0)
            picks = picks[~is_taken[_cells(curve[picks], 0)]]
            is_taken[_cells(curve[picks], 0)] = True
            kept.append(records.take(_rows(curve[picks]), axis=0))
            for octant, part in _octants(np.delete(curve, picks), 0):
                children[octant].append(records.take(_rows(part), axis=0))
        return np.concatenate(kept)

    def _from_memory(self, key: Key, records: np.ndarray, rows: np.ndarray) -> Iterator[Node]:
        # Each waits with its depth below the node that it was sorted in.
        waiting = [(key, self._curve(key, records, rows), 0)]
        del rows
        while waiting:
            key, curve, depth = waiting.pop()
            if len(curve) <= LEAF_POINTS or self._is_smallest(key):
                yield key, records.take(_rows(curve), axis=0)
            elif depth == _LEVELS_A_SORT:
                waiting.append((key, self._curve(key, records, _rows(curve)), 0))
            else:
                picks = _one_a_cell(curve, depth)
                yield key, records.take(_rows(curve[picks]), axis=0)
                parts = _octants(np.delete(curve, picks), depth)
                waiting += [(key.child(octant), part, depth + 1) for octant, part in parts]

    def _is_smallest(self, key: Key) -> bool:
        """Copies of one point cannot be parted, however many they are."""
        return key.level == DEEPEST_LEVEL or self._side / 2**key.level <= self._finest

    def _curve(self, key: Key, records: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The `rows` that lie in a node, sorted along the Morton curve through it."""
        side = self._side / 2**key.level
        corner = self._corner + side * np.array(key[1:])
        curve = rows.astype(np.uint64)
        for start in range(0, len(rows), CACHED_POINTS):
            part = slice(start, start + CACHED_POINTS)
            block = records[part] if len(rows) == len(records) else records.take(rows[part], axis=0)
            for axis, low, share in zip(self._axes, corner, _CURVE, strict=True):
                curve[part] |= share.take(_steps(axis, block, low, side), mode="clip")
        curve.sort()
        return curve


def _steps(axis: Field, records: np.ndarray, low: float, side: float) -> np.ndarray:
    per_unit = 2**_AXIS_BITS / side
    steps = axis.window(records) * (axis.scale * per_unit)
    steps += (axis.offset - low) * per_unit
    return steps.astype(np.intp)


def _cells(curve: np.ndarray, depth: int) -> np.ndarray:
    return curve >> 64 - 3 * (depth + _GRID_BITS)


def _one_a_cell(curve: np.ndarray, depth: int) -> np.ndarray:
    """The middle point of each cell. The first would always be low, and so mostly ground."""
    borders = []
    for start in range(0, len(curve), BLOCK_POINTS):
        cells = _cells(curve[start : start + BLOCK_POINTS + 1], depth)
        borders.append(np.flatnonzero(cells[1:] != cells[:-1]) + start + 1)
    edges = np.concatenate([[0], *borders, [len(curve)]])
    return (edges[:-1] + edges[1:]) // 2


def _octants(curve: np.ndarray, depth: int) -> list[tuple[int, np.ndarray]]:
    """The runs of a node's curve that lie in each of its children, leaving out the empty."""
    if not len(curve):
        return []
    shift = 64 - 3 * (depth + 1)
    first = int(curve[0]) >> shift & ~7
    borders = np.searchsorted(curve, np.array([first + octant << shift for octant in range(1, 8)], np.uint64))
    return [(octant, part) for octant, part in enumerate(np.split(curve, borders)) if len(part)]


def _rows(curve: np.ndarray) -> np.ndarray:
    """In the order of the scan, which LAZ compresses far better than that of the curve."""
    return np.sort(curve.astype(np.uint32) & (1 << _ROW_BITS) - 1)


class _Pile:
    """Records that wait, in a nameless file in `folder`, or in memory if there is none."""

    def __init__(self, record_size: int, folder: Path | None, room: int = 0) -> None:
        self.count = 0
        self._file: IO[bytes] | None = TemporaryFile(dir=folder) if folder else None  # noqa: SIM115
        self._records = np.empty((0 if folder else room, record_size), np.uint8)

    def append(self, records: np.ndarray) -> None:
        if self._file:
            self._file.write(records.data)
        else:
            self._records[self.count : self.count + len(records)] = records
        self.count += len(records)

    def take_all(self) -> np.ndarray:
        (records,) = self.take_blocks(self.count) if self._file else [self._records]
        return records

    def take_blocks(self, points: int = BLOCK_POINTS) -> Iterator[np.ndarray]:
        assert self._file
        size = self._records.shape[1]
        with self._file as file:
            file.seek(0)
            while data := file.read(points * size):
                yield np.frombuffer(data, np.uint8).reshape(-1, size)

    def close(self) -> None:
        if self._file:
            self._file.close()

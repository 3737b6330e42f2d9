"""The two records that make a LAZ file COPC: the cube of its octree, and where each node's chunk is."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from sat_pointcloud.io.las import laz
from sat_pointcloud.io.las.layout import COPC_USER, MAX_METADATA_BYTES
from sat_pointcloud.io.las.scan import LasScan

INFO = (COPC_USER, 1)
HIERARCHY = (COPC_USER, 1000)
DEEPEST_LEVEL = 30  # a key's coordinates are 32-bit integers

# Centre, half the side, spacing, start and size of the root page, and the first and last GPS time.
_INFO = struct.Struct("<3d2d2Q2d88x")
_ENTRY = struct.Struct("<4iQii")  # key, then start, size and points of its chunk
_ANOTHER_PAGE = -1  # in place of the points


class Key(NamedTuple):
    """A node of the octree. Level l has 2**l nodes along each axis."""

    level: int
    x: int
    y: int
    z: int

    def child(self, octant: int) -> Key:
        """The bits of `octant`, from the lowest, choose the upper half of x, y and z."""
        x, y, z = (2 * place + (octant >> axis & 1) for axis, place in enumerate(self[1:]))
        return Key(self.level + 1, x, y, z)


ROOT = Key(0, 0, 0, 0)


class Entry(NamedTuple):
    key: Key
    start: int  # in the file
    size: int  # bytes
    points: int


@dataclass(frozen=True)
class Info:
    centre: tuple[float, ...]
    half_side: float
    spacing: float  # between the points of the root node
    times: tuple[float, float]

    def to_bytes(self, page_start: int = 0, page_size: int = 0) -> bytes:
        return _INFO.pack(*self.centre, self.half_side, self.spacing, page_start, page_size, *self.times)


@dataclass(frozen=True)
class Hierarchy:
    info: Info
    nodes: list[Entry]  # those with points, in the order of their chunks
    empty: list[Entry]  # those that only lead to others


def page(entries: Iterable[Entry]) -> bytes:
    return b"".join(_ENTRY.pack(*key, *chunk) for key, *chunk in sorted(entries))


def read_hierarchy(scan: LasScan) -> Hierarchy | None:
    """None unless it describes the file's chunks. Many programs rewrite the points and copy these records."""
    data = next(iter(scan.layout.find(INFO)), b"")
    if len(data) != _INFO.size or scan.chunk_table is None or scan.layout.point_format not in (6, 7, 8):
        return None
    x, y, z, half_side, spacing, page_start, page_size, first, last = _INFO.unpack(data)
    if not (math.isfinite(x + y + z + half_side + spacing) and half_side > 0 and spacing > 0):
        return None
    entries = list(_entries(scan, page_start, page_size))
    nodes = sorted((entry for entry in entries if entry.points), key=lambda entry: entry.start)
    chunks = scan.chunk_table.chunks
    starts = accumulate((size for _, size in chunks), initial=scan.layout.points_start + laz.POINTER_BYTES)
    stored = [(start, size, points) for start, (points, size) in zip(starts, chunks, strict=False) if points]
    if [node[1:] for node in nodes] != stored or not _is_tree([entry.key for entry in entries]):
        return None
    empty = [Entry(entry.key, 0, 0, 0) for entry in entries if not entry.points]
    return Hierarchy(Info((x, y, z), half_side, spacing, (first, last)), nodes, empty)


def _entries(scan: LasScan, root_start: int, root_size: int) -> Iterator[Entry]:
    """Those of every page, as far as the pages make sense."""
    pages = [(root_start, root_size)]
    allowance = min(scan.file_size, MAX_METADATA_BYTES)  # pages that lead in a circle use it up
    with scan.opened() as file:
        while pages:
            start, size = pages.pop()
            allowance -= size
            if allowance < 0 or size < 0 or size % _ENTRY.size or start + size > scan.file_size:
                return
            file.seek(start)
            for *key, chunk_start, chunk_size, points in _ENTRY.iter_unpack(file.read(size)):
                if points == _ANOTHER_PAGE:
                    pages.append((chunk_start, chunk_size))
                else:
                    yield Entry(Key(*key), chunk_start, chunk_size, points)


def _is_tree(keys: list[Key]) -> bool:
    """Readers walk down from the root, so they would never find a node that has no parent."""
    known = set(keys)
    return len(known) == len(keys) and all(
        (level - 1, x >> 1, y >> 1, z >> 1) in known for level, x, y, z in known - {ROOT}
    )

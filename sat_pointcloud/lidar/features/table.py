"""Features of every point, stored at the scale that they were measured on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sat_pointcloud.kernels.threads import in_blocks, kernel
from sat_pointcloud.kernels.vectors import LANES, floats_at, integers_at, lanes, padded, store, take
from sat_pointcloud.lidar.spatial.columns import Columns

_CACHED_ROWS = 1000


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Rows are put together only when asked for: the whole matrix would be most of a run's memory."""

    z: np.ndarray
    parts: tuple[Columns, ...]

    @classmethod
    def of(cls, rows: np.ndarray) -> FeatureTable:
        """A table of rows that are already put together."""
        return cls(np.zeros(len(rows), np.float32), (Columns(np.ascontiguousarray(rows, np.float32)),))

    @property
    def width(self) -> int:
        return sum(part.width for part in self.parts)

    def plus(self, *parts: Columns) -> FeatureTable:
        return FeatureTable(self.z, self.parts + parts)

    @cached_property
    def layout(self) -> np.ndarray:
        """The parts as `gather` takes them. It is good for as long as the table lives."""
        return np.array([part.layout for part in self.parts], np.int64)

    def rows(self, points: np.ndarray) -> np.ndarray:
        """(points, width)"""
        points, rows = np.ascontiguousarray(points, np.int32), np.empty((len(points), self.width), np.float32)

        def fill(start: int, stop: int) -> None:
            columns = np.empty((self.width, padded(stop - start)), np.float32)
            gather(self.layout, self.z, points, start, stop, columns)
            rows[start:stop] = columns[:, : stop - start].T

        in_blocks(fill, len(points), size=_CACHED_ROWS)
        return rows


@kernel
def gather(
    layout: np.ndarray, z: np.ndarray, points: np.ndarray, start: int, stop: int, columns: np.ndarray
) -> None:
    """Fill the start of each of the (width, some) `columns`. The last point is repeated to a whole vector."""
    done = 0
    for part in range(len(layout)):
        stored, width, levels = layout[part, 2], layout[part, 3], layout[part, 4]
        values, group_of = floats_at(layout[part, 0], stored), integers_at(layout[part, 1])
        for first in range(start, stop, LANES):
            own = take(points, lanes(first, stop))
            rows, heights = take(group_of, own) if layout[part, 1] else own, take(z, own)
            for column in range(width):
                value = take(values, (rows, min(column, stored - 1)))
                store(columns, (done + column, first - start), heights - value if column < levels else value)
        done += width

"""Features of every point, stored at the scale that they were measured on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.engine.parallel import kernel
from sat_pointcloud.lidar.spatial.columns import Columns


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Rows are put together only when asked for: the whole matrix would be most of a run's memory."""

    z: np.ndarray
    parts: tuple[Columns, ...]

    @classmethod
    def of(cls, rows: np.ndarray) -> FeatureTable:
        """A table of rows that are already put together."""
        return cls(np.zeros(len(rows), np.float32), (Columns(rows),))

    @property
    def width(self) -> int:
        return sum(part.values.shape[1] for part in self.parts)

    def plus(self, *parts: Columns) -> FeatureTable:
        return FeatureTable(self.z, self.parts + parts)

    def rows(self, points: np.ndarray) -> np.ndarray:
        matrix, first, z = np.empty((len(points), self.width), np.float32), 0, self.z[points]
        for part in self.parts:
            groups = points.astype(np.int32) if part.group_of is None else part.group_of[points]
            _gather(part.values, groups, part.levels, z, matrix, first)
            first += part.values.shape[1]
        return matrix


@kernel
def _gather(
    values: np.ndarray, groups: np.ndarray, levels: int, z: np.ndarray, matrix: np.ndarray, first: int
) -> None:
    for row in range(len(groups)):
        source, target = values[groups[row]], matrix[row, first:]
        for column in range(len(source)):
            target[column] = source[column]
        for column in range(levels):
            target[column] = z[row] - source[column]

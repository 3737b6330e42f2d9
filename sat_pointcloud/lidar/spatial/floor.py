"""The lowest point of each vertical column, and its neighbours on the map.

In space, a roof's neighbours are more roof, and those of a forest's floor are leaves. On the map, each has
the ground beside it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.kernels.groups import Groups, rows_of_least
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve
from sat_pointcloud.lidar.spatial.morton import curve_keys

_FLAT = np.array([1, 1, 0], np.float32)


@dataclass(frozen=True, eq=False)
class Floor:
    columns: Groups  # in the order of a curve
    lowest: np.ndarray  # (columns,) rows

    @classmethod
    def of(cls, xyz: np.ndarray, z: np.ndarray, cell: float) -> Floor:
        """Stack (n, 3) float32 places into columns so many metres wide. `z` says which is lowest."""
        columns = Groups(np.unique(curve_keys(xyz * _FLAT, cell), return_inverse=True)[1])
        return cls(columns, rows_of_least(columns.of, z, len(columns)))


def nearest_on_map(xyz: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """See `nearest_on_curve`."""
    return nearest_on_curve(xyz * _FLAT, k)

"""The lowest point of each vertical column, and its neighbours on the map.

In space, a roof's neighbours are more roof, and those of a forest's floor are leaves. On the map, each has
the ground beside it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.kernels.groups import Groups, rows_of_least
from sat_pointcloud.kernels.sorting import runs_of, sorting_order
from sat_pointcloud.kernels.threads import picked
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve
from sat_pointcloud.lidar.spatial.morton import curve_keys


@dataclass(frozen=True, eq=False)
class Floor:
    columns: Groups  # in the order of a curve
    lowest: np.ndarray  # (columns,) rows

    @classmethod
    def of(cls, xyz: np.ndarray, z: np.ndarray, cell: float) -> Floor:
        """Stack (n, 3) float32 places into columns so many metres wide. `z` says which is lowest."""
        keys = curve_keys(xyz, cell, axes=2)
        run_of = runs_of(keys)  # along a curve, most points lie in the column of the one before
        keys = picked(keys, np.flatnonzero(np.r_[True, run_of[1:] != run_of[:-1]][: len(keys)]))
        order, column_of = sorting_order(keys), np.empty(len(keys), np.int32)
        column_of[order] = runs_of(picked(keys, order))
        columns = Groups(picked(column_of, run_of))
        return cls(columns, rows_of_least(columns.of, z, len(columns)))


def nearest_on_map(xyz: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """See `nearest_on_curve`."""
    flat = xyz.copy()
    flat[:, 2] = 0
    return nearest_on_curve(flat, k)

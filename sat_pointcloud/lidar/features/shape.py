"""The shape and the look of each point's surroundings, from its nearest neighbours up to whole crowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.kernels.groups import Groups, sums_by
from sat_pointcloud.kernels.sorting import runs_of
from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks, kernel, picked
from sat_pointcloud.kernels.vectors import LANES, doubles, lanes, put, spread, sqrt, take
from sat_pointcloud.lidar.features.covariance import principal_axes
from sat_pointcloud.lidar.spatial.columns import Columns
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve

# Columns of a description. Means of the signals, such as intensity, follow them.
LOWEST, HIGHEST, MEAN_Z, LINEARITY, SCATTER, THICKNESS, TILT, UPRIGHT, Z_SPREAD, RADIUS, CROWDING = range(11)
FIRST_SIGNAL = 11

_VOXEL_NEIGHBOURS = 12


def describe(
    xyz: np.ndarray, signals: np.ndarray, counts: np.ndarray, neighbours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Describe each row's neighbourhood, and give its upward normal. `counts` are points per row."""
    description = np.empty((len(xyz), FIRST_SIGNAL + signals.shape[1]), np.float32)
    normals = np.empty((len(xyz), 3), np.float32)
    in_blocks(_describe, len(xyz), xyz, signals, counts, neighbours, description, normals, size=SMALL_BLOCK)
    return description, normals


@dataclass(frozen=True, eq=False)
class Voxels:
    """One level of a pyramid. Arrays have a row for each occupied voxel, but for `voxel_of`."""

    cell: float  # metres
    xyz: np.ndarray  # centroids
    neighbours: np.ndarray
    shape: np.ndarray  # see `describe`
    voxel_of: np.ndarray  # (points,) ascending
    children: Groups  # the rows of the level below

    @property
    def columns(self) -> Columns:
        return Columns(self.shape, self.voxel_of, levels=3)


def pyramid(
    xyz: np.ndarray,
    signals: np.ndarray,
    counts: np.ndarray,
    keys: np.ndarray,
    cell: float,
    doublings: Sequence[int],
) -> list[Voxels]:
    """Ever larger voxels: the cells of the sorted `keys`, `cell` metres wide, doubled so often a step."""
    levels: list[Voxels] = []
    for doubling in doublings:
        children, cell = Groups(runs_of(keys, 3 * doubling)), cell * 2**doubling
        xyz, signals = children.means(xyz, counts), children.means(signals, counts)
        counts = sums_by(children.of, counts, len(children)).astype(np.float32)
        keys = picked(keys, children.firsts) >> 3 * doubling
        voxel_of = picked(children.of, levels[-1].voxel_of) if levels else children.of
        neighbours = nearest_on_curve(xyz, _VOXEL_NEIGHBOURS)[0]
        shape = describe(xyz, signals, counts, neighbours)[0]
        levels.append(Voxels(cell, xyz, neighbours, shape, voxel_of, children))
    return levels


@kernel
def _describe(
    start: int,
    stop: int,
    xyz: np.ndarray,
    signals: np.ndarray,
    counts: np.ndarray,
    neighbours: np.ndarray,
    description: np.ndarray,
    normals: np.ndarray,
) -> None:
    k = neighbours.shape[1]
    for first in range(start, stop, LANES):
        rows = lanes(first, stop)
        east, north, up = take(xyz, (rows, 0)), take(xyz, (rows, 1)), take(xyz, (rows, 2))
        sx = sy = sz = xx = xy = xz = yy = yz = zz = low = high = points = spread(0)
        for slot in range(k):
            others = take(neighbours, (rows, slot))
            x, y, z = (
                take(xyz, (others, 0)) - east,
                take(xyz, (others, 1)) - north,
                take(xyz, (others, 2)) - up,
            )
            sx, sy, sz, low, high = sx + x, sy + y, sz + z, min(low, z), max(high, z)
            xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
            points += take(counts, others)
        for signal in range(signals.shape[1]):
            sums = spread(0)
            for slot in range(k):
                others = take(neighbours, (rows, slot))
                sums += take(counts, others) * take(signals, (others, signal))
            put(description, (rows, FIRST_SIGNAL + signal), sums / points)

        share = doubles(spread(1)) / k
        mx, my, mz = sx * share, sy * share, sz * share
        upward = zz * share - mz * mz
        large, middle, small, normal = principal_axes(
            xx * share - mx * mx,
            xy * share - mx * my,
            xz * share - mx * mz,
            yy * share - my * my,
            yz * share - my * mz,
            upward,
        )
        for axis in range(3):
            put(normals, (rows, axis), normal[axis])
        measures = (
            doubles(up + low),  # LOWEST
            doubles(up + high),  # HIGHEST
            up + mz,  # MEAN_Z
            1 - sqrt(middle / large),  # LINEARITY
            sqrt(small / large),  # SCATTER
            sqrt(small),  # THICKNESS
            sqrt(max(1 - normal[2] * normal[2], 0)),  # TILT
            sqrt(max(upward, 0) / large),  # UPRIGHT
            doubles(high - low),  # Z_SPREAD
            sqrt(large + middle + small),  # RADIUS
            doubles(points) / k,  # CROWDING
        )
        for column in range(FIRST_SIGNAL):
            put(description, (rows, column), measures[column])

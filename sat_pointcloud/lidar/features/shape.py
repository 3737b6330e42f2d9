"""The shape and the look of each point's surroundings, from its nearest neighbours up to whole crowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.engine.parallel import in_blocks, kernel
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
    in_blocks(_describe, len(xyz), xyz, signals, counts, neighbours, description, normals)
    return description, normals


@dataclass(frozen=True, eq=False)
class Voxels:
    """One level of a pyramid. Arrays have a row for each occupied voxel, but for `voxel_of`."""

    cell: float  # metres
    xyz: np.ndarray  # centroids
    neighbours: np.ndarray
    shape: np.ndarray  # see `describe`
    voxel_of: np.ndarray  # (points,) ascending
    parent_of: np.ndarray  # the voxel of each row of the level below

    @property
    def columns(self) -> Columns:
        return Columns(self.shape, self.voxel_of, levels=3)


def pyramid(
    xyz: np.ndarray, signals: np.ndarray, keys: np.ndarray, cell: float, doublings: Sequence[int]
) -> list[Voxels]:
    """Ever larger voxels: the cells of the sorted `keys`, `cell` metres wide, doubled so often a step."""
    counts, voxel_of, levels = np.ones(len(xyz), np.float32), np.arange(len(xyz), dtype=np.int32), []
    for doubling in doublings:
        keys, cell = keys >> 3 * doubling, cell * 2**doubling
        first = np.r_[True, keys[1:] != keys[:-1]]
        parent = np.cumsum(first, dtype=np.int32) - 1
        xyz, signals = group_means(xyz, parent, counts), group_means(signals, parent, counts)
        counts, voxel_of, keys = np.bincount(parent, counts).astype(np.float32), parent[voxel_of], keys[first]
        neighbours = nearest_on_curve(xyz, _VOXEL_NEIGHBOURS)[0]
        levels.append(
            Voxels(cell, xyz, neighbours, describe(xyz, signals, counts, neighbours)[0], voxel_of, parent)
        )
    return levels


def group_means(values: np.ndarray, group_of: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Weighted means of the rows of each group."""
    groups = group_of.max() + 1
    sums, totals = np.zeros((groups, values.shape[1])), np.zeros(groups)
    _add_rows(values, group_of, weights, sums, totals)
    return np.divide(sums, np.maximum(totals, 1e-30)[:, None], out=np.empty(sums.shape, np.float32))


@kernel
def _add_rows(
    values: np.ndarray, group_of: np.ndarray, weights: np.ndarray, sums: np.ndarray, totals: np.ndarray
) -> None:
    for row in range(len(group_of)):
        group, weight = group_of[row], np.float64(weights[row])
        totals[group] += weight
        for column in range(values.shape[1]):
            sums[group, column] += weight * values[row, column]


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
    for row in range(start, stop):
        out = description[row]
        sx = sy = sz = xx = xy = xz = yy = yz = zz = low = high = points = 0.0
        for other in neighbours[row]:
            x, y, z = xyz[other, 0] - xyz[row, 0], xyz[other, 1] - xyz[row, 1], xyz[other, 2] - xyz[row, 2]
            sx, sy, sz, low, high = sx + x, sy + y, sz + z, min(low, z), max(high, z)
            xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
            points += counts[other]
        for signal in range(signals.shape[1]):
            total = np.float32(0)
            for other in neighbours[row]:
                total += counts[other] * signals[other, signal]
            out[FIRST_SIGNAL + signal] = total / points
        sx, sy, sz = sx / k, sy / k, sz / k
        xx, yy, zz = xx / k - sx * sx, yy / k - sy * sy, zz / k - sz * sz
        xy, xz, yz = xy / k - sx * sy, xz / k - sx * sz, yz / k - sy * sz
        large, middle, small = _eigenvalues(xx, xy, xz, yy, yz, zz)
        nx, ny, nz = _eigenvector(xx - small, xy, xz, yy - small, yz, zz - small)
        normals[row, 0], normals[row, 1], normals[row, 2] = nx, ny, nz
        out[LOWEST], out[HIGHEST], out[MEAN_Z] = xyz[row, 2] + low, xyz[row, 2] + high, xyz[row, 2] + sz
        out[LINEARITY] = 1 - np.sqrt(middle / large)
        out[SCATTER] = np.sqrt(small / large)
        out[THICKNESS] = np.sqrt(small)
        out[TILT] = np.sqrt(max(1 - nz * nz, 0.0))
        out[UPRIGHT] = np.sqrt(max(zz, 0.0) / large)
        out[Z_SPREAD] = high - low
        out[RADIUS] = np.sqrt(large + middle + small)
        out[CROWDING] = points / k


@kernel
def _eigenvalues(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float
) -> tuple[float, float, float]:
    """Of a 3×3 covariance, largest first, by the trigonometric solution of its cubic."""
    mean = (xx + yy + zz) / 3
    a, b, c = xx - mean, yy - mean, zz - mean
    spread = np.sqrt((a * a + b * b + c * c + 2 * (xy * xy + xz * xz + yz * yz)) / 6) + 1e-30
    determinant = a * (b * c - yz * yz) - xy * (xy * c - yz * xz) + xz * (xy * yz - b * xz)
    cosine = np.cos(np.arccos(min(max(determinant / (2 * spread * spread * spread), -1.0), 1.0)) / 3)
    large = mean + 2 * spread * cosine
    small = mean - spread * (cosine + np.sqrt(3 * (1 - cosine * cosine)))
    return max(large, 1e-12), max(3 * mean - large - small, 0.0), max(small, 0.0)


@kernel
def _eigenvector(
    xx: float, xy: float, xz: float, yy: float, yz: float, zz: float
) -> tuple[float, float, float]:
    """The upward null vector of a singular symmetric matrix: the longest cross product of two of its rows."""
    best, longest = (0.0, 0.0, 1.0), 1e-40
    for x, y, z in (
        (xy * yz - xz * yy, xz * xy - xx * yz, xx * yy - xy * xy),
        (xy * zz - xz * yz, xz * xz - xx * zz, xx * yz - xy * xz),
        (yy * zz - yz * yz, yz * xz - xy * zz, xy * yz - yy * xz),
    ):
        square = x * x + y * y + z * z
        if square > longest:
            scale = (1 if z >= 0 else -1) / np.sqrt(square)
            best, longest = (x * scale, y * scale, z * scale), square
    return best

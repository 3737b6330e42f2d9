"""Whole things: smooth surfaces such as a roof, and connected objects such as a car."""

import numpy as np

from sat_pointcloud.kernels.threads import kernel

_MAX_SCATTER = 0.3
_MIN_NORMAL_COSINE = 0.95
_MAX_STEP = 0.3  # spacings off the plane
_CELL_LINKS = (0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)


def smooth_surfaces(
    xyz: np.ndarray, neighbours: np.ndarray, normals: np.ndarray, scatter: np.ndarray, spacing: float
) -> np.ndarray:
    """Number the regions over which the surface bends gently. A rough point is a region by itself."""
    parent = np.arange(len(xyz), dtype=np.uint32)
    _join_smooth(xyz, neighbours, normals, scatter, spacing, parent)
    return _numbered(parent)


def connected(neighbours: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Number the connected groups of chosen points. Any other point is a group by itself."""
    parent = np.arange(len(chosen), dtype=np.uint32)
    _join_chosen(np.ascontiguousarray(neighbours), np.ascontiguousarray(chosen), parent)
    return _numbered(parent)


def sheets(surface: np.ndarray, step: float) -> np.ndarray:
    """Number the regions of a raster that have no such step. They cross lone empty, infinite cells."""
    (rows, columns), index = surface.shape, np.arange(surface.size, dtype=np.uint32).reshape(surface.shape)
    padded, links = np.pad(surface, 2, constant_values=np.inf), []
    for down, across in _CELL_LINKS:
        beside = padded[2 + down : 2 + down + rows, 2 + across : 2 + across + columns]
        with np.errstate(invalid="ignore"):
            links.append(
                (index + (np.abs(beside - surface) < step) * np.uint32(down * columns + across)).ravel()
            )
    return connected(np.column_stack(links), np.isfinite(surface).ravel()).reshape(surface.shape)


def _numbered(parent: np.ndarray) -> np.ndarray:
    number = np.empty(len(parent), np.int32)
    _number(parent, number)
    return number


@kernel
def _join_smooth(
    xyz: np.ndarray,
    neighbours: np.ndarray,
    normals: np.ndarray,
    scatter: np.ndarray,
    spacing: float,
    parent: np.ndarray,
) -> None:
    for point in range(len(xyz)):
        if scatter[point] > _MAX_SCATTER:
            continue
        for slot in range(neighbours.shape[1]):
            other = neighbours[point, slot]
            if scatter[other] > _MAX_SCATTER or parent[other] == parent[point]:
                continue
            cosine = step = np.float32(0)
            for axis in range(3):
                cosine += normals[point, axis] * normals[other, axis]
                step += normals[point, axis] * (xyz[other, axis] - xyz[point, axis])
            if abs(cosine) >= _MIN_NORMAL_COSINE and abs(step) <= _MAX_STEP * spacing:
                _join(parent, np.uint32(point), other)


@kernel
def _join_chosen(neighbours: np.ndarray, chosen: np.ndarray, parent: np.ndarray) -> None:
    for point in range(len(chosen)):
        if chosen[point]:
            for slot in range(neighbours.shape[1]):
                other = neighbours[point, slot]
                if chosen[other] and parent[other] != parent[point]:
                    _join(parent, np.uint32(point), other)


@kernel
def _join(parent: np.ndarray, first: int, second: int) -> None:
    """Union-find by Rem's splicing, which keeps every parent at or below its child."""
    while parent[first] != parent[second]:
        if parent[first] < parent[second]:
            first, second = second, first
        above = parent[first]
        parent[first] = parent[second]
        if above == first:
            break
        first = above


@kernel
def _number(parent: np.ndarray, number: np.ndarray) -> None:
    count = 0
    for point in range(len(parent)):
        number[point] = count if parent[point] == point else number[parent[point]]
        count += parent[point] == point

"""Whole things: smooth surfaces such as a roof, and connected objects such as a car."""

import numpy as np

from sat_pointcloud.kernels.threads import in_blocks, kernel, rowwise

_MAX_SCATTER = 0.3
_MIN_NORMAL_COSINE = 0.95
_MAX_STEP = 0.3  # spacings off the plane
_CELL_LINKS = (0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)


def smooth_surfaces(
    xyz: np.ndarray, neighbours: np.ndarray, normals: np.ndarray, scatter: np.ndarray, spacing: float
) -> np.ndarray:
    """Number the regions over which the surface bends gently. A rough point is a region by itself."""
    smooth, linked = rowwise(lambda part: ~(part > _MAX_SCATTER), scatter), np.empty_like(neighbours)
    in_blocks(_link_smooth, len(xyz), xyz, neighbours, normals, smooth, spacing, linked)
    return connected(linked, smooth)


def connected(neighbours: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Number the connected groups of chosen points. Any other point is a group by itself."""
    parent, number = np.arange(len(chosen), dtype=np.uint32), np.empty(len(chosen), np.int32)
    neighbours, pending = np.ascontiguousarray(neighbours), chosen.copy()
    graph = neighbours, np.ascontiguousarray(chosen), pending, parent
    in_blocks(_join_within, len(chosen), *graph)
    _join_within(0, len(chosen), *graph)
    _number(parent, number)
    return number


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


@kernel
def _link_smooth(
    start: int,
    stop: int,
    xyz: np.ndarray,
    neighbours: np.ndarray,
    normals: np.ndarray,
    smooth: np.ndarray,
    spacing: float,
    linked: np.ndarray,
) -> None:
    """Each point's neighbours on its own plane, and itself in place of the rest."""
    for point in range(start, stop):
        for slot in range(neighbours.shape[1] * smooth[point]):
            other = neighbours[point, slot]
            cosine = step = np.float32(0)
            for axis in range(3):
                cosine += normals[point, axis] * normals[other, axis]
                step += normals[point, axis] * (xyz[other, axis] - xyz[point, axis])
            level = (abs(cosine) >= _MIN_NORMAL_COSINE) & (abs(step) <= _MAX_STEP * spacing)
            linked[point, slot] = point + (np.int64(other) - point) * level


@kernel
def _join_within(
    start: int, stop: int, neighbours: np.ndarray, chosen: np.ndarray, pending: np.ndarray, parent: np.ndarray
) -> None:
    """Join the `pending` points to their neighbours in these rows. Those with any outside stay pending."""
    for point in range(start, stop):
        if pending[point]:
            pending[point] = False
            for slot in range(neighbours.shape[1]):
                other = neighbours[point, slot]
                if not start <= other < stop:
                    pending[point] = True
                elif chosen[other] & (parent[other] != parent[point]):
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

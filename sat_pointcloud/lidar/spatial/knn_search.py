"""An exact search for the few nearest neighbours of every point, for points in the order of a curve.

Consecutive points are then close together, so a packet of them can walk a tree of boxes as one.
"""

import numpy as np

from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks, kernel
from sat_pointcloud.kernels.vectors import (
    LANES,
    TAG_MASK,
    Vector,
    bits,
    lanes,
    load,
    lowest_bit,
    put,
    singles,
    spread,
    sqrt,
    store,
    tagged,
    take,
)
from sat_pointcloud.lidar.spatial.neighbours import nearest

_RANKS = 12
_LEAF = 2 * LANES  # points
_DEPTH = 64


def nearest_on_curve(points: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """What `nearest` gives for float32 points, but faster. Points in any other order only take longer."""
    k = min(k, len(points))
    if k > _RANKS or len(points) > TAG_MASK:
        return nearest(points, k)
    rows, distances = np.empty((len(points), k), np.uint32), np.empty((len(points), k), np.float32)
    leaves = 1 << ((len(points) - 1) // _LEAF).bit_length()
    boxes = np.empty((2 * leaves, 6), np.float32)
    _fit_boxes(points, boxes)

    def search(start: int, stop: int) -> None:
        best, stack = np.empty((_RANKS, LANES)), np.empty(_DEPTH, np.int64)
        _search(start, stop, points, boxes, stack, best, best.view(np.int64), rows, distances)

    in_blocks(search, len(points), size=SMALL_BLOCK)
    return rows, distances


@kernel
def _fit_boxes(points: np.ndarray, boxes: np.ndarray) -> None:
    """Low and high corners in a binary tree. Node i has children 2i and 2i + 1."""
    leaves = len(boxes) // 2
    for node in range(2 * leaves - 1, 0, -1):
        first = (node - leaves) * _LEAF
        for axis in range(3):
            if node < leaves:
                low = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
                high = max(boxes[2 * node, axis + 3], boxes[2 * node + 1, axis + 3])
            else:
                low, high = np.float32(np.inf), np.float32(-np.inf)
                for row in range(first, min(first + _LEAF, len(points))):
                    low, high = min(low, points[row, axis]), max(high, points[row, axis])
            boxes[node, axis], boxes[node, axis + 3] = low, high


@kernel
def _search(
    start: int,
    stop: int,
    points: np.ndarray,
    boxes: np.ndarray,
    stack: np.ndarray,
    best: np.ndarray,
    tags: np.ndarray,
    rows: np.ndarray,
    distances: np.ndarray,
) -> None:
    """`best` holds each lane's squared distances so far, in order. `tags` is the same memory, as integers."""
    leaves, k = len(boxes) // 2, rows.shape[1]
    for first in range(start, stop, LANES):
        own = lanes(first, stop)
        x, y, z, reach = (
            take(points, (own, 0)),
            take(points, (own, 1)),
            take(points, (own, 2)),
            spread(np.inf),
        )
        for rank in range(_RANKS):
            store(best, (rank, 0), np.inf)
        # Its own leaf first, then the other half of each ever larger box around that.
        around = leaves + first // _LEAF
        stack[0], depth, near_side = around, 1, 0
        while depth or around > 1:
            if depth:
                node, depth = stack[depth - 1], depth - 1
            else:
                node, near_side, around = around ^ 1, around & 1, around >> 1
            dx = x - max(min(x, boxes[node, 3]), boxes[node, 0])
            dy = y - max(min(y, boxes[node, 4]), boxes[node, 1])
            dz = z - max(min(z, boxes[node, 5]), boxes[node, 2])
            if not bits(dx * dx + dy * dy + dz * dz < reach):
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node + 1 - near_side, 2 * node + near_side
                depth += 2
                continue
            wanted, lowest = 0, (node - leaves) * _LEAF
            for slot in range(min(_LEAF, len(points) - lowest)):  # sifted with no branch to mispredict
                wanted |= (bits(_squares(x, y, z, points, lowest + slot) < reach) != 0) << slot
            while wanted:
                row, wanted = lowest + lowest_bit(wanted), wanted & wanted - 1
                _insert(best, tagged(_squares(x, y, z, points, row), row))
            reach = singles(load(best, (k - 1, 0)))
        for rank in range(k):
            put(distances, (own, rank), sqrt(singles(load(best, (rank, 0)))))
        for lane in range(min(LANES, stop - first)):
            for rank in range(k):
                rows[first + lane, rank] = tags[rank, lane] & TAG_MASK


@kernel
def _insert(best: np.ndarray, entry: Vector) -> None:
    nearer = tagged(spread(0), 0)
    for rank in range(_RANKS):
        held = load(best, (rank, 0))
        store(best, (rank, 0), max(min(entry, held), nearer))
        nearer = held


@kernel
def _squares(x: Vector, y: Vector, z: Vector, points: np.ndarray, row: int) -> Vector:
    dx, dy, dz = x - points[row, 0], y - points[row, 1], z - points[row, 2]
    return dx * dx + dy * dy + dz * dz

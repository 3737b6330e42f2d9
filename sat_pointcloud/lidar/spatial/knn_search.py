"""An exact search for the few nearest neighbours of every point, for points in the order of a curve.

Consecutive points are then close together, so a packet of them can walk a tree of boxes as one.
"""

import numpy as np

from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks, kernel
from sat_pointcloud.kernels.vectors import (
    LANES,
    TAG_MASK,
    Vector,
    aligned,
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
from sat_pointcloud.lidar.spatial.box_tree import MOST_WAITING, BoxTree
from sat_pointcloud.lidar.spatial.neighbours import nearest

_RANKS = 12


def nearest_on_curve(
    points: np.ndarray, k: int, asking: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """What `nearest` gives for float32 points, but faster. Points in any other order only take longer.

    The queries are all the points, or their ascending int32 rows `asking`.
    """
    k = min(k, len(points))
    if k > _RANKS or not 0 < len(points) <= TAG_MASK:
        return nearest(points, k, None if asking is None else points[asking])
    queries = np.arange(len(points), dtype=np.int32) if asking is None else asking
    rows, distances = np.empty((len(queries), k), np.uint32), np.empty((len(queries), k), np.float32)
    tree = BoxTree.of(points)

    def search(start: int, stop: int) -> None:
        best, stack = aligned((_RANKS, LANES), np.float64), np.empty(MOST_WAITING, np.int64)
        _search(start, stop, queries, points, *tree, stack, best, best.view(np.int64), rows, distances)

    in_blocks(search, len(queries), size=SMALL_BLOCK)
    return rows, distances


@kernel
def _search(
    start: int,
    stop: int,
    queries: np.ndarray,
    points: np.ndarray,
    boxes: np.ndarray,
    spans: np.ndarray,
    parents: np.ndarray,
    leaf_of: np.ndarray,
    stack: np.ndarray,
    best: np.ndarray,
    tags: np.ndarray,
    rows: np.ndarray,
    distances: np.ndarray,
) -> None:
    """`best` holds each lane's squared distances so far, in order. `tags` is the same memory, as integers."""
    last_leaf, k = leaf_of[len(leaf_of) - 1], rows.shape[1]
    for first in range(start, stop, LANES):
        slots = lanes(first, stop)
        own, reach = take(queries, slots), spread(np.inf)
        x, y, z = take(points, (own, 0)), take(points, (own, 1)), take(points, (own, 2))
        for rank in range(_RANKS):
            store(best, (rank, 0), np.inf)
        # Its own leaf first, then the rest of each ever larger box around that.
        around = np.int64(leaf_of[queries[min(first + LANES // 2, stop - 1)]])
        stack[0], depth = around, 1
        while depth or parents[around] >= 0:
            if depth:
                node, done, depth = stack[depth - 1], np.int64(-1), depth - 1
            else:
                node, done, around = parents[around], around, parents[around]
            lowest, end = spans[node, 0], spans[node, 1]
            # Children are sifted with no branch to mispredict.
            if node > last_leaf:
                for child in range(lowest, end):
                    stack[depth] = child
                    depth += (bits(_to_box(x, y, z, boxes, child) < reach) != 0) & (child != done)
                continue
            wanted = 0
            for slot in range(end - lowest):
                wanted |= (bits(_squares(x, y, z, points, lowest + slot) < reach) != 0) << slot
            while wanted:
                row, wanted = lowest + lowest_bit(wanted), wanted & wanted - 1
                _insert(best, tagged(_squares(x, y, z, points, row), row))
            reach = singles(load(best, (k - 1, 0)))
        for rank in range(k):
            put(distances, (slots, rank), sqrt(singles(load(best, (rank, 0)))))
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


@kernel
def _to_box(x: Vector, y: Vector, z: Vector, boxes: np.ndarray, node: int) -> Vector:
    dx = x - max(min(x, boxes[node, 3]), boxes[node, 0])
    dy = y - max(min(y, boxes[node, 4]), boxes[node, 1])
    dz = z - max(min(z, boxes[node, 5]), boxes[node, 2])
    return dx * dx + dy * dy + dz * dz

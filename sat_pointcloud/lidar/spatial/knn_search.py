"""An exact search for the few nearest neighbours of every point, for points in the order of a curve.

Consecutive points are then close together, so a packet of them can walk a tree of boxes as one.
"""

import numpy as np

from sat_pointcloud.engine.parallel import in_blocks, kernel
from sat_pointcloud.lidar.spatial.knn_simd import PACKET, RANKS, REACH, ROW_MASK, offer, reaches
from sat_pointcloud.lidar.spatial.neighbours import nearest

_STACK, _ROWS = 0, 1  # the lines of the scratch space


def nearest_on_curve(points: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """What `nearest` gives for float32 points, but faster. Points in any other order only take longer."""
    k = min(k, len(points))
    if k > RANKS or len(points) > ROW_MASK:
        return nearest(points, k)
    rows, distances = np.empty((len(points), k), np.uint32), np.empty((len(points), k), np.float32)
    in_blocks(_search, len(points), points, _boxes(points), rows, distances)
    return rows, distances


def _boxes(points: np.ndarray) -> np.ndarray:
    """Low and high corners in a binary tree. Node i has children 2i and 2i + 1, and a leaf is a packet."""
    leaves = 1
    while leaves * PACKET < len(points):
        leaves *= 2
    boxes = np.empty((2 * leaves, 6), np.float32)
    _fit_boxes(points, boxes)
    return boxes


@kernel
def _fit_boxes(points: np.ndarray, boxes: np.ndarray) -> None:
    leaves = len(boxes) // 2
    for node in range(2 * leaves - 1, 0, -1):
        first = (node - leaves) * PACKET
        for axis in range(3):
            if node < leaves:
                low = min(boxes[2 * node, axis], boxes[2 * node + 1, axis])
                high = max(boxes[2 * node, axis + 3], boxes[2 * node + 1, axis + 3])
            else:
                low, high = np.inf, -np.inf
                for row in range(first, min(first + PACKET, len(points))):
                    low, high = min(low, points[row, axis]), max(high, points[row, axis])
            boxes[node, axis], boxes[node, axis + 3] = low, high


@kernel
def _search(
    start: int, stop: int, points: np.ndarray, boxes: np.ndarray, rows: np.ndarray, distances: np.ndarray
) -> None:
    packet, best = np.empty((4, PACKET), np.float32), np.empty((RANKS, PACKET))
    scratch, k = np.empty((2, 64), np.int64), rows.shape[1]
    for first in range(start, stop, PACKET):
        for lane in range(PACKET):
            for axis in range(3):
                packet[axis, lane] = points[min(first + lane, stop - 1), axis]
            packet[REACH, lane] = np.inf
            for rank in range(RANKS):
                best[rank, lane] = np.inf
        # Its own leaf first, then the other half of each ever larger box around that.
        node = len(boxes) // 2 + first // PACKET
        _descend(node, 0, points, boxes, k, packet, best, scratch)
        while node > 1:
            _descend(node ^ 1, node & 1, points, boxes, k, packet, best, scratch)
            node >>= 1
        for lane in range(min(PACKET, stop - first)):
            for rank in range(k):
                rows[first + lane, rank] = np.float64(best[rank, lane]).view(np.int64) & ROW_MASK
                distances[first + lane, rank] = np.sqrt(np.float32(best[rank, lane]))


@kernel
def _descend(
    top: int,
    near_side: int,
    points: np.ndarray,
    boxes: np.ndarray,
    k: int,
    packet: np.ndarray,
    best: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Offer the packet all that is under `top` and within its reach."""
    leaves, depth = len(boxes) // 2, 1
    scratch[_STACK, 0] = top
    while depth:
        depth -= 1
        node = scratch[_STACK, depth]
        if not reaches(packet, _triple(boxes, node, 0), _triple(boxes, node, 3)):
            continue
        if node < leaves:
            scratch[_STACK, depth], scratch[_STACK, depth + 1] = (
                2 * node + 1 - near_side,
                2 * node + near_side,
            )
            depth += 2
            continue
        first, wanted = (node - leaves) * PACKET, 0
        for row in range(first, min(first + PACKET, len(points))):  # sifted with no branch to mispredict
            scratch[_ROWS, wanted] = row
            wanted += reaches(packet, _triple(points, row, 0), _triple(points, row, 0))
        for slot in range(wanted):
            offer(packet, best, _triple(points, scratch[_ROWS, slot], 0), scratch[_ROWS, slot])
        for lane in range(PACKET):
            packet[REACH, lane] = best[k - 1, lane]


@kernel
def _triple(array: np.ndarray, row: int, first: int) -> tuple[float, float, float]:
    return array[row, first], array[row, first + 1], array[row, first + 2]

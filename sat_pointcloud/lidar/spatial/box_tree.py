"""A tree of boxes around points that stand in the order of a curve.

A box holds a run of points or of smaller boxes. A run ends where the curve jumps, which keeps the box tight.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sat_pointcloud.kernels.threads import in_blocks, kernel

_LEAF_POINTS, _BRANCHES = 30, 9  # at most, and at least a third as many

MOST_WAITING = 32 * _BRANCHES  # boxes, in a walk that goes depth first


class BoxTree(NamedTuple):
    """The leaves come first, and the root last."""

    boxes: np.ndarray  # (nodes, 6) low and high corners
    spans: np.ndarray  # (nodes, 2) the first child or point, and the one after the last
    parents: np.ndarray  # (nodes,) -1 for the root
    leaf_of: np.ndarray  # (points,)

    @classmethod
    def of(cls, points: np.ndarray) -> BoxTree:
        """Of (n, 3) float32 points."""
        jumps = np.empty(len(points), np.float32)
        in_blocks(_measure_jumps, len(points), points, jumps)
        levels: list[tuple[np.ndarray, np.ndarray]] = []
        holders, items, below, count = [], points, 0, 0
        while not levels or len(items) > 1:
            spans, boxes = _enclosed(items, jumps, _BRANCHES if levels else _LEAF_POINTS)
            levels.append((boxes, spans + below))
            holders.append(np.arange(count, count + len(boxes), dtype=np.int32).repeat(np.diff(spans)[:, 0]))
            items, jumps, below, count = boxes, jumps.take(spans[:, 0]), count, count + len(boxes)
        boxes, spans = map(np.concatenate, zip(*levels, strict=True))
        return cls(boxes, spans, np.concatenate([*holders[1:], [-1]], dtype=np.int32), holders[0])


def _enclosed(items: np.ndarray, jumps: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    def enclose(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        room = (stop - start) // (most // 3) + 1
        spans, boxes = np.empty((room, 2), np.int32), np.empty((room, 6), np.float32)
        count = _enclose(start, stop, items, jumps, most, spans, boxes)
        return spans[:count], boxes[:count]

    spans, boxes = zip(*in_blocks(enclose, len(items)), strict=True)
    return np.concatenate(spans), np.concatenate(boxes)


@kernel
def _measure_jumps(start: int, stop: int, points: np.ndarray, jumps: np.ndarray) -> None:
    for row in range(start, stop):
        square = np.float32(0)
        for axis in range(3):
            step = points[row, axis] - points[max(row - 1, 0), axis]
            square += step * step
        jumps[row] = square


@kernel
def _enclose(
    first: int,
    last: int,
    items: np.ndarray,
    jumps: np.ndarray,
    most: int,
    spans: np.ndarray,
    boxes: np.ndarray,
) -> int:
    """`items` are points or boxes. Returns the number of runs."""
    count, high_corner = 0, items.shape[1] - 3
    while first < last:
        stop, longest = last, np.float32(-1)
        for row in range(first + most // 3, first + most + 1 if first + most < last else 0):
            stop, longest = row if jumps[row] >= longest else stop, max(longest, jumps[row])
        stop = min(stop, first + most)  # if no jump is a number
        for axis in range(3):
            low, high = np.float32(np.inf), np.float32(-np.inf)
            for row in range(first, stop):
                low, high = min(low, items[row, axis]), max(high, items[row, high_corner + axis])
            boxes[count, axis], boxes[count, axis + 3] = low, high
        spans[count, 0], spans[count, 1] = first, stop
        count, first = count + 1, stop
    return count

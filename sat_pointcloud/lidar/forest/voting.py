"""A forest's votes. Consecutive points look alike, so they go down a tree in packets, and seldom part.

An entry of a list is the first point of a packet, shifted up, and a bit for each of its points that is here.
"""

import numpy as np

from sat_pointcloud.kernels.threads import kernel
from sat_pointcloud.kernels.vectors import LANES, aligned, bits, load, mask_of, store, where
from sat_pointcloud.lidar.features.table import FeatureTable, gather

_PACKET = 2 * LANES
_TILE = 129 * _PACKET  # points. An odd number of cache lines, or the columns would all compete for a few.
_EVERYONE = (1 << _PACKET) - 1
_ROUND = 8  # trees
_DECISIVE_SHARE, _DECISIVE_LEAD = 0.7, 4  # a class with this share of the votes, and so many more, has won


def vote(start: int, stop: int, table: FeatureTable, points: np.ndarray, *forest: np.ndarray) -> np.ndarray:
    """(stop − start, classes) shares of the votes for some of the `points`, from the arrays of a `Forest`."""
    classes = forest[-1].shape[1]
    columns, sums = aligned((table.width, _TILE)), aligned((classes, _TILE))
    undecided, lists = np.empty(_TILE // _PACKET, np.int64), np.empty(2 * _TILE, np.int64)
    spans, votes = np.empty((_TILE, 2), np.int64), np.empty((stop - start, classes), np.float32)
    _vote(table.layout, table.z, points[start:stop], *forest, columns, undecided, lists, spans, sums, votes)
    return votes


@kernel
def _vote(
    layout: np.ndarray,
    z: np.ndarray,
    points: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
    columns: np.ndarray,
    undecided: np.ndarray,
    lists: np.ndarray,
    spans: np.ndarray,
    sums: np.ndarray,
    votes: np.ndarray,
) -> None:
    for start in range(0, len(points), _TILE):
        size, count = min(_TILE, len(points) - start), 0
        gather(layout, z, points, start, start + size, columns)
        for first in range(0, size, _PACKET):
            undecided[count], count = first << _PACKET | (1 << min(_PACKET, size - first)) - 1, count + 1
        for rank in range(len(sums)):
            for first in range(0, _TILE, LANES):
                store(sums, (rank, first), 0)
        for tree in range(len(roots)):
            for slot in range(count):
                lists[slot] = undecided[slot]
            _descend(
                np.int64(roots[tree]), columns, feature, threshold, left, shares, lists, count, spans, sums
            )
            if (tree + 1) % _ROUND == 0:
                count = _drop_decided(sums, _DECISIVE_SHARE * (tree + 1) + _DECISIVE_LEAD, undecided, count)
        for row in range(size):
            total = np.float32(0)
            for rank in range(len(sums)):
                total += sums[rank, row]
            for rank in range(len(sums)):
                votes[start + row, rank] = sums[rank, row] / total


@kernel
def _descend(
    root: int,
    columns: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
    lists: np.ndarray,
    stop: int,
    spans: np.ndarray,
    votes: np.ndarray,
) -> None:
    """`spans` has the nodes that wait, and where in the stack of `lists` their entries start."""
    spans[0, 0], spans[0, 1], depth = root, 0, min(stop, 1)
    while depth:
        depth -= 1
        node, start = spans[depth, 0], spans[depth, 1]
        if left[node] == node:
            _add_leaf(shares[node], lists, start, stop, votes)
            stop = start
            continue
        middle, stop = _part(columns[feature[node]], threshold[node], lists, start, stop)
        if start < middle:
            spans[depth, 0], depth = left[node], depth + 1
        if middle < stop:
            spans[depth, 0], spans[depth, 1], depth = left[node] + 1, middle, depth + 1


@kernel
def _part(values: np.ndarray, cut: float, lists: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """Replace the last list by two: up to the cut, and above it. Returns where each ends."""
    low, high = start, stop
    for slot in range(start, stop):  # each entry is written, and stays unless it is empty
        entry = lists[slot]
        above = entry & _exceeding(values, entry >> _PACKET, cut)
        lists[low], lists[high] = entry ^ above, entry & ~_EVERYONE | above
        low, high = low + (entry & _EVERYONE != above), high + (above != 0)
    for slot in range(high - stop):
        lists[low + slot] = lists[stop + slot]
    return low, low + high - stop


@kernel
def _exceeding(values: np.ndarray, first: int, cut: float) -> int:
    return bits(load(values, first) > cut) | bits(load(values, first + LANES) > cut) << LANES


@kernel
def _add_leaf(shares: np.ndarray, lists: np.ndarray, start: int, stop: int, votes: np.ndarray) -> None:
    for rank in range(len(shares)):
        if shares[rank]:
            for slot in range(start, stop):
                entry = lists[slot]
                for lane in range(0, _PACKET, LANES):
                    place = rank, (entry >> _PACKET) + lane
                    store(votes, place, load(votes, place) + where(mask_of(entry >> lane), shares[rank], 0))


@kernel
def _drop_decided(votes: np.ndarray, enough: float, undecided: np.ndarray, count: int) -> int:
    kept = 0
    for slot in range(count):
        entry = undecided[slot]
        for rank in range(len(votes)):
            entry &= ~_exceeding(votes[rank], entry >> _PACKET, enough)
        undecided[kept] = entry
        kept += entry & _EVERYONE != 0
    return kept

"""Extremely randomised trees, each grown breadth first.

Every draw follows from a node's path and its rows' tickets. So a row that falls on the other side of
a cut leaves most draws below it as they were, and slightly other features give nearly the same forest.
"""

import numpy as np

from sat_pointcloud.kernels.threads import kernel

_WHOLE, _ABOVE = 0, 1  # the weight of each class in a node, and above a cut


def grow(
    first: int,
    stop: int,
    columns: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    tickets: np.ndarray,
    classes: int,
    tries: int,
    min_rows: int,
) -> list[np.ndarray]:
    """The arrays of a `Forest` of the trees with these numbers. `columns` is (features, rows), by ticket."""
    most = 2 * len(ranks) * (stop - first)
    roots, (feature, left) = np.empty(stop - first, np.uint32), np.zeros((2, most), np.uint32)
    trees = feature, np.empty(most, np.float32), left, np.empty((most, classes), np.float32)
    (rows, spare), nodes = np.empty((2, len(ranks)), np.uint32), np.empty((most, 3), np.int64)
    scratch = rows, spare, nodes, np.empty((2, classes)), np.empty(len(ranks), np.float32)
    count = _grow(columns, ranks, weights, tickets, tries, min_rows, first, *scratch, roots, *trees)
    return [roots, *(array[:count].copy() for array in trees)]


@kernel
def _scramble(value: int) -> np.int64:
    """SplitMix64's mixing step: random numbers that depend on where they are drawn, not on when."""
    bits = np.uint64(value) + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(1))


@kernel
def _grow(
    columns: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    tickets: np.ndarray,
    tries: int,
    min_rows: int,
    first: int,
    rows: np.ndarray,
    spare: np.ndarray,
    nodes: np.ndarray,
    sums: np.ndarray,
    values: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
) -> int:
    """Each of the `nodes` is a span of the `rows`, and a random number. Returns how many there are."""
    node, count, tree, classes = 0, 0, 0, shares.shape[1]
    while node < count or tree < len(roots):
        if node == count:
            for slot in range(len(rows)):
                rows[slot] = slot
            nodes[node, 0], nodes[node, 1], nodes[node, 2] = 0, len(rows), _scramble(first + tree)
            roots[tree], tree, count = node, tree + 1, count + 1
        start, stop, draw = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        for rank in range(classes):
            sums[_WHOLE, rank] = 0
        for slot in range(start, stop):
            sums[_WHOLE, ranks[rows[slot]]] += weights[rows[slot]]
        total, present = 0.0, 0
        for rank in range(classes):
            total, present = total + sums[_WHOLE, rank], present + (sums[_WHOLE, rank] > 0)
        for rank in range(classes):
            shares[node, rank] = sums[_WHOLE, rank] / total
        left[node], threshold[node], best = node, np.inf, 0.0
        for _ in range(tries if present > 1 and stop - start >= min_rows else 0):
            draw = _scramble(draw)
            candidate = np.uint64(draw >> 40) % np.uint64(len(columns))
            for slot in range(start, stop):
                values[slot] = columns[candidate, rows[slot]]
            cut = _random_cut(values, rows, tickets, start, stop, draw)
            for rank in range(classes):
                sums[_ABOVE, rank] = 0
            passed = 0
            for slot in range(start, stop):
                sums[_ABOVE, ranks[rows[slot]]] += weights[rows[slot]] * (values[slot] > cut)
                passed += values[slot] > cut
            purity = _purity(sums, total) if 0 < passed < stop - start else 0.0
            if purity > best * (1 + 1e-9):
                best, feature[node], threshold[node] = purity, candidate, cut
        if best:
            middle = start
            for slot in range(start, stop):
                row = rows[slot]
                rows[middle] = spare[slot - middle] = row
                middle += columns[feature[node], row] <= threshold[node]
            for slot in range(middle, stop):
                rows[slot] = spare[slot - middle]
            nodes[count, 0], nodes[count, 1], nodes[count, 2] = start, middle, _scramble(draw + 1)
            nodes[count + 1, 0], nodes[count + 1, 1], nodes[count + 1, 2] = middle, stop, _scramble(draw + 2)
            left[node], count = count, count + 2
        node += 1
    return count


@kernel
def _random_cut(
    values: np.ndarray, rows: np.ndarray, tickets: np.ndarray, start: int, stop: int, draw: int
) -> np.float32:
    """Between two of the values, so that cuts fall where the rows are."""
    low = values[_holder(rows, tickets, start, stop, draw >> 8)]
    high = values[_holder(rows, tickets, start, stop, draw >> 24)]
    if low == high:
        for slot in range(start, stop):
            low, high = min(low, values[slot]), max(high, values[slot])
    return np.float32(low + (high - low) * ((draw & 0xFF) + 0.5) / 256)


@kernel
def _holder(rows: np.ndarray, tickets: np.ndarray, start: int, stop: int, draw: int) -> int:
    """The slot with the last ticket below a random number, going round if there is none."""
    number, slot, left = (draw & 0xFFFF) / 0x10000, start, stop - start
    if tickets[rows[start]] > number:
        return stop - 1
    while left > 1:
        half = left >> 1
        slot, left = slot + half * (tickets[rows[slot + half]] <= number), left - half
    return slot


@kernel
def _purity(sums: np.ndarray, total: float) -> float:
    """Gini's, of the two sides together."""
    upper = upper_squares = lower_squares = 0.0
    for rank in range(sums.shape[1]):
        above, below = sums[_ABOVE, rank], sums[_WHOLE, rank] - sums[_ABOVE, rank]
        upper, upper_squares, lower_squares = (
            upper + above,
            upper_squares + above * above,
            lower_squares + below * below,
        )
    return upper_squares / upper + lower_squares / (total - upper)

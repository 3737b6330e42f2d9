"""Extremely randomised trees, each grown breadth first. A vector tries cuts on adjacent columns at once.

Every draw follows from a node's path and its rows' tickets. So a row that falls on the other side of
a cut leaves most draws below it as they were, and slightly other features give nearly the same forest.
"""

import numpy as np

from sat_pointcloud.kernels.threads import kernel
from sat_pointcloud.kernels.vectors import LANES, Vector, bits, doubles, load, mask_of, spread, store, where

_EVERY_LANE = (1 << LANES) - 1
_STEPS = 256  # of a cut between two values
_FRACTIONS = ((np.arange(_STEPS + LANES) ** 2 * 0.618034 + 0.5) % 1).astype(np.float32)


def column_order(width: int, seed: int) -> np.ndarray:
    """Shuffled, since adjacent columns are tried together. The end repeats the start, to fill a vector."""
    return np.resize(np.random.default_rng(seed).permutation(width), width + LANES - 1)


def grow(
    first: int,
    stop: int,
    table: np.ndarray,
    ranks: np.ndarray,
    tickets: np.ndarray,
    weights: np.ndarray,
    tries: int,
    min_rows: int,
) -> list[np.ndarray]:
    """The arrays of a `Forest` of the trees with these numbers. Its features are columns of the `table`.

    That has its rows by ticket, and its columns in `column_order`. `weights` are of one row of each class.
    """
    most, classes = 2 * len(ranks) * (stop - first), len(weights)
    roots, (feature, left) = np.empty(stop - first, np.uint32), np.zeros((2, most), np.uint32)
    trees = feature, np.empty(most, np.float32), left, np.empty((most, classes), np.float32)
    (rows, spare), nodes = np.empty((2, len(ranks)), np.uint32), np.empty((most, 3), np.int64)
    tallies = np.empty(classes, np.int64), np.empty((classes, LANES), np.float32)
    scratch = rows, spare, nodes, *tallies, np.empty(LANES, np.float32), np.empty(LANES)
    count = _grow(table, ranks, weights, tickets, _FRACTIONS, tries, min_rows, first, *scratch, roots, *trees)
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
    table: np.ndarray,
    ranks: np.ndarray,
    weights: np.ndarray,
    tickets: np.ndarray,
    fractions: np.ndarray,
    tries: int,
    min_rows: int,
    first: int,
    rows: np.ndarray,
    spare: np.ndarray,
    nodes: np.ndarray,
    counts: np.ndarray,
    above: np.ndarray,
    cuts: np.ndarray,
    purities: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
) -> int:
    """Each of the `nodes` is a span of the `rows`, and a random number. Returns how many there are."""
    node, count, tree, classes = 0, 0, 0, len(weights)
    while node < count or tree < len(roots):
        if node == count:
            for slot in range(len(rows)):
                rows[slot] = slot
            nodes[node, 0], nodes[node, 1], nodes[node, 2] = 0, len(rows), _scramble(first + tree)
            roots[tree], tree, count = node, tree + 1, count + 1
        start, stop, draw = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        for rank in range(classes):
            counts[rank] = 0
        for slot in range(start, stop):
            counts[ranks[rows[slot]]] += 1
        total, present = 0.0, 0
        for rank in range(classes):
            total, present = total + counts[rank] * weights[rank], present + (counts[rank] > 0)
        for rank in range(classes):
            shares[node, rank] = counts[rank] * weights[rank] / total
        left[node], threshold[node], best = node, np.inf, 0.0
        for _ in range(0, tries if present > 1 and stop - start >= min_rows else 0, LANES):
            draw = _scramble(draw)
            column = np.int64(np.uint64(draw >> 40) % np.uint64(table.shape[1] - LANES + 1))
            cut = _random_cuts(
                table, column, rows, tickets, start, stop, draw, load(fractions, draw & _STEPS - 1)
            )
            for rank in range(classes):
                store(above, (rank, 0), 0)
            for slot in range(start, stop):
                row = rows[slot]
                place = ranks[row], 0
                store(above, place, load(above, place) + where(load(table, (row, column)) > cut, 1, 0))
            store(cuts, 0, cut)
            store(purities, 0, _purities(counts, above, weights))
            for lane in range(LANES):
                if purities[lane] > best * (1 + 1e-9):
                    best, feature[node], threshold[node] = purities[lane], column + lane, cuts[lane]
        if best:
            middle, chosen, limit = start, feature[node], threshold[node]
            for slot in range(start, stop):
                row = rows[slot]
                rows[middle] = spare[slot - middle] = row
                middle += not table[row, chosen] > limit
            for slot in range(middle, stop):
                rows[slot] = spare[slot - middle]
            nodes[count, 0], nodes[count, 1], nodes[count, 2] = start, middle, _scramble(draw + 1)
            nodes[count + 1, 0], nodes[count + 1, 1], nodes[count + 1, 2] = middle, stop, _scramble(draw + 2)
            left[node], count = count, count + 2
        node += 1
    return count


@kernel
def _random_cuts(
    table: np.ndarray,
    column: int,
    rows: np.ndarray,
    tickets: np.ndarray,
    start: int,
    stop: int,
    draw: int,
    fraction: Vector,
) -> Vector:
    """Between the values of two rows, so that cuts fall where the rows are. The lanes share four rows."""
    first = load(table, (rows[_holder(rows, tickets, start, stop, draw >> 8)], column))
    second = load(table, (rows[_holder(rows, tickets, start, stop, draw >> 24)], column))
    more = _scramble(draw + 3)
    third = load(table, (rows[_holder(rows, tickets, start, stop, more)], column))
    fourth = load(table, (rows[_holder(rows, tickets, start, stop, more >> 16)], column))
    low, high = where(mask_of(more >> 32), first, third), where(mask_of(more >> 40), second, fourth)
    differing = bits(abs(high - low) > 0)
    if differing != _EVERY_LANE:
        least, most = low, high
        for slot in range(start, stop):
            values = load(table, (rows[slot], column))
            least, most = min(least, values), max(most, values)
        low, high = where(mask_of(differing), low, least), where(mask_of(differing), high, most)
    return low + (high - low) * fraction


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
def _purities(counts: np.ndarray, above: np.ndarray, weights: np.ndarray) -> Vector:
    """Gini's, of the two sides together, or 0 for a cut with nothing on one side."""
    upper = lower = upper_squares = lower_squares = doubles(spread(0))
    for rank in range(len(counts)):
        if counts[rank]:
            passed = doubles(load(above, (rank, 0)))
            over, under = passed * weights[rank], (counts[rank] - passed) * weights[rank]
            upper, upper_squares = upper + over, upper_squares + over * over
            lower, lower_squares = lower + under, lower_squares + under * under
    return where(min(upper, lower) > 0, upper_squares / upper + lower_squares / lower, 0)

"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) as plain arrays.

scikit-learn's take longer to import than these take to fit and run, and can only be saved by pickling.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.engine.parallel import in_blocks, kernel, parallel_map
from sat_pointcloud.lidar.features.table import FeatureTable

USUAL_TRIES = 14

_LANES = 8  # points that walk a tree together, to hide the wait for memory
_ROWS_IN_CACHE = 512


@dataclass(frozen=True, eq=False)
class Forest:
    """All nodes of all trees. A row goes from a node to `left`, or to `left + 1` if above the threshold.

    A leaf is its own left child, under an infinite threshold.
    """

    roots: np.ndarray  # (trees,) uint32
    feature: np.ndarray  # (nodes,) uint32
    threshold: np.ndarray  # (nodes,) float32
    left: np.ndarray  # (nodes,) uint32
    shares: np.ndarray  # (nodes, classes) float32

    @classmethod
    def fit(
        cls,
        rows: np.ndarray,
        ranks: np.ndarray,
        classes: int,
        trees: int,
        *,
        weights: np.ndarray | None = None,
        tries: int = USUAL_TRIES,
        min_rows: int = 2,
    ) -> Forest:
        """A node keeps the purest of `tries` random splits. Without `weights`, all classes weigh the same."""
        weights = 1 / np.bincount(ranks)[ranks] if weights is None else weights
        columns = np.ascontiguousarray(rows.T)
        ranks, weights = ranks.astype(np.int32), weights.astype(np.float64)
        grown = parallel_map(
            lambda seed: _grow(columns, ranks, weights, classes, tries, min_rows, seed), range(trees)
        )
        sizes = [len(tree[0]) for tree in grown]
        roots = np.cumsum([0, *sizes[:-1]]).astype(np.uint32)
        feature, threshold, left, shares = (np.concatenate(arrays) for arrays in zip(*grown, strict=True))
        return cls(roots, feature, threshold, left + np.repeat(roots, sizes), shares)

    @classmethod
    def empty(cls, classes: int) -> Forest:
        indices = np.empty(0, np.uint32)
        return cls(indices, indices, np.empty(0, np.float32), indices, np.empty((0, classes), np.float32))

    @property
    def untaught(self) -> np.ndarray:
        """(classes,) bool: those that no tree votes for."""
        return ~self.shares[self.roots].any(axis=0)

    def predict(self, table: FeatureTable, points: np.ndarray | None = None) -> np.ndarray:
        """Class probabilities of some points, or of all."""
        points = np.arange(len(table.z)) if points is None else points
        votes = np.zeros((len(points), self.shares.shape[1]), np.float32)
        nodes = self.roots, self.feature, self.threshold, self.left, self.shares

        def predict_block(start: int, stop: int) -> None:
            _vote(table.rows(points[start:stop]), *nodes, votes[start:stop])

        in_blocks(predict_block, len(points))
        return votes


def normalised(scores: np.ndarray) -> np.ndarray:
    """Rows scaled to sum to 1."""
    return scores / np.einsum("nk->n", scores)[:, None]  # several times faster than `sum` on short rows


@kernel
def scramble(value: int) -> np.int64:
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
    classes: int,
    tries: int,
    min_rows: int,
    seed: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    size = len(ranks)
    rows = np.arange(size).astype(np.uint32)
    feature, left = np.zeros(2 * size, np.uint32), np.empty(2 * size, np.uint32)
    threshold, shares = np.empty(2 * size, np.float32), np.empty((2 * size, classes), np.float32)
    spans, draws = np.empty((2 * size, 2), np.int64), np.empty(2 * size, np.int64)
    whole, above, values = np.empty(classes), np.empty(classes), np.empty(size, np.float32)
    spans[0, 0], spans[0, 1], draws[0] = 0, size, scramble(seed)
    node, count = 0, 1
    while node < count:
        start, stop, draw = spans[node, 0], spans[node, 1], draws[node]
        here = rows[start:stop]
        whole[:] = 0
        for row in here:
            whole[ranks[row]] += weights[row]
        total, present = 0.0, 0
        for rank in range(classes):
            total, present = total + whole[rank], present + (whole[rank] > 0)
        for rank in range(classes):
            shares[node, rank] = whole[rank] / total
        left[node], threshold[node], best = node, np.inf, 0.0
        for _ in range(tries if present > 1 and len(here) >= min_rows else 0):
            draw = scramble(draw)
            candidate = (draw >> 40) % len(columns)
            for slot in range(len(here)):
                values[slot] = columns[candidate, here[slot]]
            low, high = (
                values[(draw >> 8 & 0xFFFF) * len(here) >> 16],
                values[(draw >> 24 & 0xFFFF) * len(here) >> 16],
            )
            if low == high:
                for slot in range(len(here)):
                    low, high = min(low, values[slot]), max(high, values[slot])
            cut = np.float32(low + (high - low) * ((draw & 0xFF) + 0.5) / 256)
            above[:] = 0
            passed = 0
            for slot in range(len(here)):
                above[ranks[here[slot]]] += weights[here[slot]] * (values[slot] > cut)
                passed += values[slot] > cut
            if 0 < passed < len(here):
                upper = upper_squares = lower_squares = 0.0
                for rank in range(classes):
                    upper += above[rank]
                    upper_squares += above[rank] ** 2
                    lower_squares += (whole[rank] - above[rank]) ** 2
                purity = upper_squares / upper + lower_squares / (total - upper)
                if purity > best * (1 + 1e-9):
                    best, feature[node], threshold[node] = purity, candidate, cut
        if best:
            middle = 0
            for slot in range(len(here)):
                row = here[slot]
                here[slot], here[middle] = here[middle], row
                middle += columns[feature[node], row] <= threshold[node]
            left[node] = count
            spans[count, 0], spans[count, 1], draws[count] = start, start + middle, scramble(draw + 1)
            spans[count + 1, 0], spans[count + 1, 1], draws[count + 1] = (
                start + middle,
                stop,
                scramble(draw + 2),
            )
            count += 2
        node += 1
    return feature[:count].copy(), threshold[:count].copy(), left[:count].copy(), shares[:count].copy()


@kernel
def _vote(
    rows: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    shares: np.ndarray,
    votes: np.ndarray,
) -> None:
    at = np.empty(_LANES, np.uint32)
    open_rows = np.empty(_ROWS_IN_CACHE + _LANES, np.uint32)
    for first in range(0, len(rows), _ROWS_IN_CACHE):
        count = min(_ROWS_IN_CACHE, len(rows) - first)
        for slot in range(len(open_rows)):
            open_rows[slot] = first + min(slot, count - 1)
        for tree, root in enumerate(roots):
            for batch in range(0, count, _LANES):
                lanes = open_rows[batch : batch + _LANES]
                at[:] = root
                moving = True
                while moving:
                    moving = False
                    for lane in range(_LANES):
                        node = at[lane]
                        at[lane] = left[node] + np.uint32(rows[lanes[lane], feature[node]] > threshold[node])
                        moving |= at[lane] != node
                for lane in range(min(_LANES, count - batch)):
                    for rank in range(np.uint32(shares.shape[1])):
                        votes[lanes[lane], rank] += shares[at[lane], rank]
            voted = tree + 1
            if voted % 8 == 0 or voted == len(roots):
                # A row on which nearly all trees agree so far needs no more of them.
                still_open = 0
                for row in open_rows[:count]:
                    lead = np.float32(0)
                    for rank in range(shares.shape[1]):
                        lead = max(lead, votes[row, rank])
                    if voted == len(roots) or voted - lead < 0.3 * voted - 4:
                        for rank in range(shares.shape[1]):
                            votes[row, rank] /= voted
                    else:
                        open_rows[still_open] = row
                        still_open += 1
                count = still_open

"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) as plain arrays.

scikit-learn's take longer to import than these take to fit and run, and can only be saved by pickling.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.forest.growing import grow
from sat_pointcloud.lidar.forest.voting import vote

USUAL_TRIES = 14

_GOLDEN_STEP = 0.618034  # staggers the tickets of classes of one size
_BATCH_ROWS = 4096  # so that one call grows many small trees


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
        """A node keeps the purest of `tries` random splits. Without `weights`, all classes weigh the same.

        The rows of each class should stand in an order that says nothing of them, such as the `lottery`'s.
        """
        tickets = _interleaved(ranks)
        order = np.argsort(tickets, kind="stable")
        weights = 1 / np.bincount(ranks)[ranks] if weights is None else weights
        columns = np.ascontiguousarray(rows[order].T, np.float32)
        ranks, weights = ranks[order].astype(np.int32), weights[order].astype(np.float64)
        batch = max(1, _BATCH_ROWS // len(ranks))  # trees
        grown = in_blocks(
            grow, trees, columns, ranks, weights, tickets[order], classes, tries, min_rows, size=batch
        )
        roots, feature, threshold, left, shares = zip(*grown, strict=True)
        offsets = np.cumsum([0, *map(len, feature[:-1])]).astype(np.uint32)
        roots, left = (
            [each + offset for each, offset in zip(nodes, offsets, strict=True)] for nodes in (roots, left)
        )
        return cls(*map(np.concatenate, (roots, feature, threshold, left, shares)))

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
        points = np.ascontiguousarray(np.arange(len(table.z)) if points is None else points, np.int32)
        forest = self.roots, self.feature, self.threshold, self.left, self.shares
        blocks = in_blocks(vote, len(points), table, points, *forest, size=SMALL_BLOCK)
        return np.concatenate([np.empty((0, self.shares.shape[1]), np.float32), *blocks])


def _interleaved(ranks: np.ndarray) -> np.ndarray:
    """A ticket for each row. Those of a class are evenly spread from 0 to 1, whatever the other classes."""
    tickets = np.empty(len(ranks), np.float32)
    for rank in np.unique(ranks):
        members = np.flatnonzero(ranks == rank)
        tickets[members] = (np.arange(len(members)) + rank * _GOLDEN_STEP % 1) / len(members)
    return tickets

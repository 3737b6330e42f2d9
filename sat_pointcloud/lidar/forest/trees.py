"""Extremely randomised trees (Geurts, Ernst and Wehenkel, 2006) as plain arrays.

scikit-learn's take longer to import than these take to fit and run, and can only be saved by pickling.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.forest.growing import column_order, grow
from sat_pointcloud.lidar.forest.voting import vote

USUAL_TRIES = 16
GROUP = 16  # trees that share their rows, and an order of the columns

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
        most_rows: int | None = None,
    ) -> Forest:
        """A node keeps the purest of `tries` random splits. Without `weights`, all classes weigh the same.

        A tree sees `most_rows` of a class at most, and the trees take turns so that all rows are seen. The
        rows of each class should stand in an order that says nothing of them, such as the `lottery`'s.
        Those of rank -1 are left out. `weights` are of whole classes.
        """
        members, turns = [np.flatnonzero(ranks == rank) for rank in range(classes)], -(-trees // GROUP)
        forests = []
        for turn in range(turns):
            columns = column_order(rows.shape[1], turn)
            seen = [_share(each, turn / turns, most_rows) for each in members]
            sizes = np.array([len(each) for each in seen])
            tickets = np.concatenate([_tickets(size, rank) for rank, size in enumerate(sizes)])
            order = np.argsort(tickets, kind="stable")
            chosen = np.concatenate(seen)[order]
            lesson = (
                rows.take(chosen, axis=0).astype(np.float32, copy=False).take(columns, axis=1),
                ranks[chosen].astype(np.int32),
                tickets[order],
                (1.0 if weights is None else weights) / np.maximum(sizes, 1),
            )
            first, batch = turn * GROUP, max(1, _BATCH_ROWS // len(chosen))
            for arrays in in_blocks(
                _grow_from, min(GROUP, trees - first), first, *lesson, tries, min_rows, size=batch
            ):
                forest = cls(*arrays)
                forests.append(replace(forest, feature=columns[forest.feature].astype(np.uint32)))
        forest = cls.joined(forests)
        if not most_rows or max(map(len, members)) <= most_rows:
            return forest
        # The first trees may settle a vote, so between them they must have seen all the rows.
        return replace(forest, roots=forest.roots[np.argsort(np.arange(trees) % GROUP, kind="stable")])

    @classmethod
    def joined(cls, forests: Sequence[Forest]) -> Forest:
        offsets = np.cumsum([0, *(len(each.left) for each in forests[:-1])]).astype(np.uint32)
        arrays = [
            (each.roots + offset, each.feature, each.threshold, each.left + offset, each.shares)
            for each, offset in zip(forests, offsets, strict=True)
        ]
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))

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


def _grow_from(start: int, stop: int, first: int, *lesson: Any) -> list[np.ndarray]:
    return grow(first + start, first + stop, *lesson)


def _share(members: np.ndarray, phase: float, most: int | None) -> np.ndarray:
    """A run of the members, from this far through them and going round."""
    return np.roll(members, -int(phase * len(members)))[:most] if most and len(members) > most else members


def _tickets(size: int, rank: int) -> np.ndarray:
    """Those of a class are evenly spread from 0 to 1, whatever the other classes."""
    return ((np.arange(size) + rank * _GOLDEN_STEP % 1) / max(size, 1)).astype(np.float32)

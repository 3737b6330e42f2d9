"""(n, K) scores for K classes. numpy is several times slower along such short rows."""

import numpy as np

from sat_pointcloud.kernels.threads import in_blocks, kernel
from sat_pointcloud.kernels.vectors import LANES, lanes, put, spread, take, where


def normalised(scores: np.ndarray, classes: int | None = None) -> np.ndarray:
    """Rows scaled to sum to 1, as float32. Given a number of `classes`, any further columns are dropped."""
    scaled = np.empty((len(scores), classes or scores.shape[1]), np.float32)
    in_blocks(_normalise, len(scores), np.ascontiguousarray(scores, np.float32), scaled)
    return scaled


def leaders(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rank of each row's highest score, and that score."""
    ranks, highest = np.empty((2, len(scores)), np.float32)
    in_blocks(_lead, len(scores), np.ascontiguousarray(scores, np.float32), ranks, highest)
    return ranks.astype(np.int32), highest


@kernel
def _normalise(start: int, stop: int, scores: np.ndarray, scaled: np.ndarray) -> None:
    for first in range(start, stop, LANES):
        rows, sums = lanes(first, stop), spread(0)
        for rank in range(scaled.shape[1]):
            sums += take(scores, (rows, rank))
        for rank in range(scaled.shape[1]):
            put(scaled, (rows, rank), take(scores, (rows, rank)) / sums)


@kernel
def _lead(start: int, stop: int, scores: np.ndarray, ranks: np.ndarray, highest: np.ndarray) -> None:
    for first in range(start, stop, LANES):
        rows, leader, best = lanes(first, stop), spread(0), spread(-np.inf)
        for rank in range(scores.shape[1]):
            score = take(scores, (rows, rank))
            leader, best = where(score > best, rank, leader), max(best, score)
        put(ranks, rows, leader)
        put(highest, rows, best)

"""Where one more label would help most: at a point that is typical of much doubt, and unlike any seed."""

from itertools import cycle, islice

import numpy as np

from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene

_DRAWS = 1500
_DOUBT_POWER = 3
_MOST_SEEDS = 1500  # delivered ground can have millions


def suggestions(
    seeded: SeededScene,
    labels: np.ndarray,
    confidence: np.ndarray,
    count: int,
    among: np.ndarray | None = None,
) -> np.ndarray:
    """Unlabelled rows of the cloud at which a label would improve the last result most.

    `labels`, `confidence` and `among`, which marks the rows that may be asked, are in the cloud's order.
    """
    free, rows = seeded.seeds < 0, seeded.scene.rows
    seeds, candidates = np.flatnonzero(~free), np.flatnonzero(free if among is None else free & among[rows])
    return rows[suggest(seeded.features, labels[rows], confidence[rows], seeds, candidates, count)]


def suggest(
    features: FeatureTable,
    labels: np.ndarray,
    confidence: np.ndarray,
    seeds: np.ndarray,
    candidates: np.ndarray,
    count: int,
) -> np.ndarray:
    """Choose up to `count` of the `candidates`, which like `seeds` are indices of points.

    `labels` and `confidence` are the last result. Its classes take turns.
    """
    if not len(candidates):
        return candidates
    rng = np.random.default_rng(0)
    doubtful, weights = _draw_by_doubt(candidates, labels[candidates], confidence[candidates], rng)
    seeds = rng.choice(seeds, min(len(seeds), _MOST_SEEDS), replace=False)
    unlikeness = _unlikeness(features.rows(np.r_[doubtful, seeds]), len(doubtful))
    between, to_seeds = np.split(unlikeness, [len(doubtful)])
    to_nearest = to_seeds.min(axis=0, initial=unlikeness.max())

    # Greedy k-medoids, with the seeds as medoids that are already placed.
    classes, free, asked = labels[doubtful], np.ones(len(doubtful), bool), []
    for code in islice(cycle(np.unique(classes)), min(count, len(doubtful))):
        own = free & (classes == code)
        choices = np.flatnonzero(own if own.any() else free)
        best = choices[np.argmax((to_nearest - between[choices]).clip(min=0) @ weights)]
        to_nearest, free[best] = np.minimum(to_nearest, between[best]), False
        asked.append(best)
    return doubtful[asked]


def _draw_by_doubt(
    points: np.ndarray, labels: np.ndarray, confidence: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Some points, and how often each was drawn. A rare class counts as much as a common one."""
    _, ranks, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    odds = (1.001 - confidence.astype(float)) ** _DOUBT_POWER / sizes[ranks]
    return np.unique(rng.choice(points, _DRAWS, p=odds / odds.sum()), return_counts=True)


def _unlikeness(rows: np.ndarray, first: int) -> np.ndarray:
    """Squared distances from all rows to the first few, with every feature on one scale."""
    scaled = (rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-6)
    squares = np.square(scaled).sum(axis=1)
    return squares[:, None] + squares[:first] - 2 * scaled @ scaled[:first].T

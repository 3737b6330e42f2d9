"""First guesses at the classes. Each is an (n, K) array of scores, one column per class rank."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.svm import LinearSVC

from sat_pointcloud.core.errors import SatpcError

_BALANCE_STEPS = 200
_BALANCE_SLACK = 0.02  # a class may miss its share by this fraction, since priors are never exact


def one_hot(ranks: np.ndarray, class_count: int) -> np.ndarray:
    return np.eye(class_count, dtype=np.float32)[ranks]


def svm_scores(features: np.ndarray, seeds: np.ndarray, class_count: int) -> np.ndarray:
    """The paper's start: the verdicts of a linear SVM."""
    labelled = seeds >= 0
    points = features - features[labelled].mean(axis=0)
    # Seeds at unit distance from their centre, so that the SVM's default C suits any data.
    points /= np.linalg.norm(points[labelled], axis=1).mean() or 1
    svm = LinearSVC(dual=False).fit(points[labelled], seeds[labelled])
    return one_hot(svm.predict(points), class_count)


def classifier_scores(
    classifier: BaseEstimator, features: np.ndarray, seeds: np.ndarray, class_count: int
) -> np.ndarray:
    """Fit a copy of the classifier to the seeds. Its probabilities are used if it has them."""
    labelled = seeds >= 0
    fitted = clone(classifier).fit(features[labelled], seeds[labelled])
    if hasattr(fitted, "predict_proba"):
        return fitted.predict_proba(features)
    return one_hot(fitted.predict(features), class_count)


def given_scores(scores: ArrayLike, point_count: int, class_count: int) -> np.ndarray:
    """Check the user's own scores, and scale each row to a sum of 1."""
    table = np.asarray(scores, np.float64)
    if table.shape != (point_count, class_count):
        raise SatpcError(
            f"init has shape {table.shape}; give one row a point and one column a class, "
            f"{(point_count, class_count)}."
        )
    if not np.isfinite(table).all() or table.min() < 0:
        raise SatpcError("init holds negative or non-finite scores; give probabilities.")
    return as_shares(table)


def as_shares(scores: np.ndarray) -> np.ndarray:
    """Rows that sum to 1. A row of zeros favours no class."""
    positive = np.maximum(scores, 0, dtype=np.float64)
    positive[~positive.any(axis=1)] = 1
    return positive / positive.sum(axis=1, keepdims=True)


def balanced(scores: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Reweigh the classes until each wins about its prior share of the points.

    The least certain points change sides first, such as a cluster that holds no seed. Certain ones never do.
    """
    weights = np.ones(len(prior))
    for step in range(_BALANCE_STEPS):
        wins = np.bincount((scores * weights).argmax(axis=1), minlength=len(prior))
        ratio = wins / (prior * len(scores))
        excess = ratio - np.clip(ratio, 1 - _BALANCE_SLACK, 1 + _BALANCE_SLACK)
        if not excess.any():
            break
        # Steps shrink, or a block of like scores would swing between two classes for ever.
        weights *= np.exp(-np.minimum(excess, 1) * (1 - step / _BALANCE_STEPS))
    return as_shares(scores * weights)

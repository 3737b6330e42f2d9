"""How well a classification agrees with the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sat_pointcloud.core.classes import GROUND, class_name
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError

# The confusion matrix grows with the square of this. It is all that LAS can hold.
MOST_CLASSES = 256


def score(result: np.ndarray, truth: np.ndarray, unlabelled: Sequence[int]) -> dict[str, Any]:
    """Score the points whose truth is labelled. Ratios run from 0 to 1, and are None where undefined.

    Rows of the confusion matrix are the truth, and columns the result, both in the order of `classes`.
    """
    scored = (truth >= 0) & ~np.isin(truth, unlabelled)
    if not scored.any():
        raise SatpcError("The truth has no labelled point. Give the result first and the truth second.")
    codes, confusion = _confusion(result[scored], truth[scored])
    right, actual, predicted = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    iou = right / (actual + predicted - right)
    return {
        "points": len(truth),
        "scored": int(actual.sum()),
        "accuracy": float(right.sum() / actual.sum()),
        # A class that only the result has already costs the classes that it was taken from.
        "miou": float(iou[actual > 0].mean()),
        "kappa": _kappa(confusion),
        "ground": _ground_errors(confusion, codes == GROUND),
        "classes": [
            {
                "code": code,
                "name": class_name(code),
                "points": int(actual[row]),
                "precision": float(right[row] / predicted[row]) if predicted[row] else None,
                "recall": float(right[row] / actual[row]) if actual[row] else None,
                "iou": float(iou[row]) if actual[row] else None,
            }
            for row, code in enumerate(codes.tolist())
        ],
        "confusion": confusion.tolist(),
    }


def _kappa(confusion: np.ndarray) -> float | None:
    """Cohen's: the share of the disagreement to be expected by chance that is avoided."""
    total = confusion.sum()
    by_chance = 1 - (confusion.sum(axis=1) / total) @ (confusion.sum(axis=0) / total)
    return float(1 - (1 - confusion.trace() / total) / by_chance) if by_chance else None


def _ground_errors(confusion: np.ndarray, is_ground: np.ndarray) -> dict[str, float | None]:
    """As in the ISPRS filter test (Sithole and Vosselman, 2004), where all other classes are objects."""
    sides = np.array([is_ground, ~is_ground], int)
    (kept, rejected), (accepted, removed) = table = sides @ confusion @ sides.T
    return {
        "type_1": float(rejected / (kept + rejected)) if kept + rejected else None,
        "type_2": float(accepted / (accepted + removed)) if accepted + removed else None,
        "total": float((rejected + accepted) / table.sum()),
        "kappa": _kappa(table),
    }


def _confusion(result: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    codes = np.union1d(np.unique(result), np.unique(truth))
    if len(codes) > MOST_CLASSES:
        raise SatpcError(
            f"The labels hold {len(codes):,} different values, and the limit is {MOST_CLASSES}. "
            "Check that they are classes."
        )
    cells = np.searchsorted(codes, truth) * len(codes) + np.searchsorted(codes, result)
    return codes, np.bincount(cells, minlength=len(codes) ** 2).reshape(len(codes), -1)


def labels_in_order_of(reference: Cloud, twin: Cloud) -> np.ndarray | None:
    """The twin's label for each point of `reference`, or None if it holds other points.

    It may have them in another order, as COPC does, or slightly rounded, but not both.
    """
    if len(twin) != len(reference):
        return None
    if np.array_equal(twin.xyz, reference.xyz, equal_nan=True):
        return twin.labels
    # Points in one place are told apart by what was measured there.
    shared = twin.arrays().keys() & reference.arrays().keys()
    measured = [name for name in ("intensity", "return_number") if name in shared]
    rows, twin_rows = (
        np.lexsort([*(getattr(cloud, name) for name in measured), *cloud.xyz.T])
        for cloud in (reference, twin)
    )
    if np.array_equal(twin.xyz[twin_rows], reference.xyz[rows], equal_nan=True):
        labels = np.empty_like(twin.labels)
        labels[rows] = twin.labels[twin_rows]
        return labels
    return None if count_moved(twin.xyz, reference.xyz) else twin.labels


def count_moved(xyz: np.ndarray, reference: np.ndarray) -> int:
    """How many rows are not the same point in both arrays, whatever their unit."""
    finite = reference[np.isfinite(reference).all(axis=1)]
    # Loose enough for a file that was saved again at another scale. Percentiles ignore stray points.
    extent = np.ptp(np.percentile(finite, (1, 99), axis=0), axis=0) if len(finite) else 0
    same = np.isclose(xyz, reference, rtol=1e-12, atol=extent / 500, equal_nan=True)
    return int((~same.all(axis=1)).sum())

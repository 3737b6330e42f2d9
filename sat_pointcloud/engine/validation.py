"""What `SaTClassifier` accepts, and what it says otherwise."""

import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import is_classifier
from sklearn.utils.multiclass import check_classification_targets

from sat_pointcloud.core.errors import SatpcError


def _is_count(value: Any) -> bool:
    return isinstance(value, Integral) and int(value) > 0


def _is_amount(value: Any) -> bool:
    return isinstance(value, Real) and 0 <= float(value) < np.inf


def _is_positive(value: Any) -> bool:
    return _is_amount(value) and value > 0


def _is_start(value: Any) -> bool:
    if hasattr(value, "fit"):
        return hasattr(value, "__sklearn_tags__") and is_classifier(value)
    return hasattr(value, "__len__") and not isinstance(value, str)


# For each parameter: the words it takes, a test of any other value, and that test in plain words.
_RULES: dict[str, tuple[tuple[str | None, ...], Callable[[Any], bool], str]] = {
    "n_neighbors": (("auto",), _is_count, "a whole number above 0"),
    "weights": (("zmp", "gaussian", "cosine"), lambda value: str(value) == "precomputed", "'precomputed'"),
    "sigma": ((None,), _is_positive, "a number above 0"),
    "n_components": (("auto", None), _is_count, "a whole number above 0"),
    "init": (("poisson", "svm", "random"), _is_start, "a classifier or an array of scores"),
    "alpha": ((), _is_amount, "a number, 0 or more"),
    "beta": (("auto",), _is_positive, "a number above 0"),
    "tol": ((), _is_amount, "a number, 0 or more"),
    "max_iter": ((), _is_count, "a whole number above 0"),
    "threads": ((None,), _is_count, "a whole number above 0"),
}


def check_parameters(parameters: dict[str, Any]) -> None:
    for name, (words, accepts, description) in _RULES.items():
        value = parameters[name]
        if not ((isinstance(value, str | None) and value in words) or accepts(value)):
            choices = " or ".join([*map(repr, words), description])
            raise SatpcError(f"{name}={value!r} is not valid; use {choices}.")


def encode_seeds(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The classes, and each point's rank among them: -1 where it has no label."""
    # NumPy turns the -1 of a list like ["cat", -1] into text.
    labelled = targets != ("-1" if targets.dtype.kind == "U" else -1)
    if targets.dtype.kind in "if" and np.array_equal(np.unique(targets), [-1, 1]):
        warnings.warn("y holds only -1 and 1, so -1 is read as a class, not as unlabelled.", stacklevel=3)
        labelled[:] = True
    check_classification_targets(np.tile(targets[labelled], 2))  # twice, or one seed a class draws a warning
    classes, ranks = np.unique(targets[labelled], return_inverse=True)
    if len(classes) < 2:
        found = "only one class" if len(classes) else "no labels, only -1"
        raise SatpcError(f"y holds {found}; label a point in each of at least two classes.")
    seeds = np.full(len(targets), -1)
    seeds[labelled] = ranks
    return classes, seeds


def checked_prior(prior: ArrayLike | None, class_count: int) -> np.ndarray | None:
    """The classes' shares, which sum to 1."""
    if prior is None:
        return None
    sizes = np.asarray(prior)
    if sizes.shape != (class_count,) or not all(map(_is_positive, sizes)):
        raise SatpcError(
            f"class_prior is not valid; give a size above 0 for each of the {class_count} classes."
        )
    return sizes / sizes.sum()

"""The network's weights: those that ship with the package, or those that a saved model brings."""

from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

import numpy as np

Weights = dict[str, np.ndarray]  # float32 matrices and biases, by the name of their layer


@cache
def shipped_weights() -> Weights:
    return read_weights(files(__package__) / "weights.npz")


def read_weights(path: Traversable) -> Weights:
    with path.open("rb") as stream, np.load(stream) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}

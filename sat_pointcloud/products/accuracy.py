"""The terrain's vertical accuracy at surveyed checkpoints."""

from typing import Any

import numpy as np

FEWEST = 30  # checkpoints, in the ASPRS Positional Accuracy Standards, edition 2


def statistics(errors: np.ndarray) -> dict[str, Any]:
    """Of the terrain less the checkpoints. The percentile is of the errors' sizes, between their ranks."""
    return {
        "count": len(errors),
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mean": float(errors.mean()),
        "percentile_95": float(np.percentile(np.abs(errors), 95)),
    }

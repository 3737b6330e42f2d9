"""The paper's three edge weights. Each takes (n, k) arrays from a neighbour search, nearest first."""

import numpy as np

from sat_pointcloud.kernels.threads import in_blocks, kernel

_TINY = np.float32(1e-12)  # duplicate points have a scale of zero


def gaussian(distances: np.ndarray, sigma: float | None = None) -> np.ndarray:
    """exp(−d² / 2σ²), with one σ for all points: by default the median distance."""
    width = float(np.median(distances)) if sigma is None else sigma
    return np.exp(-np.square(distances) / np.float32(2 * width**2 + _TINY))


def zelnik_manor_perona(distances: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """exp(−d² / σᵢσⱼ), where a point's own σ is the distance to its farthest neighbour."""
    distances, neighbours = (
        np.ascontiguousarray(distances, np.float32),
        np.ascontiguousarray(neighbours, np.uint32),
    )
    scales, weights = distances[:, -1].copy(), np.empty_like(distances)

    def weigh(start: int, stop: int) -> None:
        _exponents(start, stop, distances, neighbours, scales, weights)
        np.exp(weights[start:stop], out=weights[start:stop])

    in_blocks(weigh, len(distances))
    return weights


@kernel
def _exponents(
    start: int, stop: int, distances: np.ndarray, neighbours: np.ndarray, scales: np.ndarray, out: np.ndarray
) -> None:
    for row in range(start, stop):
        for slot in range(distances.shape[1]):
            distance = distances[row, slot]
            out[row, slot] = -distance * distance / (scales[row] * scales[neighbours[row, slot]] + _TINY)


def cosine(vectors: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The cosine of the angle between neighbours' vectors, or 0 where they point apart."""
    unit = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + _TINY)
    columns = [np.einsum("ij,ij->i", unit, unit[column]) for column in neighbours.T]
    return np.maximum(np.column_stack(columns), 0)

"""Thins a cloud to one point a voxel."""

import numpy as np


def one_per_voxel(xyz: np.ndarray, size: float) -> np.ndarray:
    cells = np.floor(xyz / size).astype(np.int64) + 2**20
    return np.sort(np.unique(cells[:, 0] << 42 | cells[:, 1] << 21 | cells[:, 2], return_index=True)[1])


def thin_to(xyz: np.ndarray, points: int) -> np.ndarray:
    """Indices of about that many points, taken from where the cloud is densest."""
    kept, size = np.arange(len(xyz)), 0.015
    while len(kept) > 1.2 * points:
        kept = kept[one_per_voxel(xyz[kept], size)]
        size *= np.clip((len(kept) / points) ** 0.7, 1.25, 2)
    return kept

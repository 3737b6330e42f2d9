"""The first guess at each point's class, which SaT then smooths."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.lidar.model.vegetation_layers import Strata


@dataclass(frozen=True, eq=False)
class WarmStart:
    codes: np.ndarray  # (K,) ascending
    scores: np.ndarray  # (n, K) probabilities
    seeds: np.ndarray  # (n,) the rank of each point that is held fixed, or -1
    heights: np.ndarray  # (n,) metres above the ground
    free: np.ndarray  # (n,) bool: the points whose label may change
    layers: np.ndarray | None = None  # (n,) the code of each point if it is of the last of these `strata`
    strata: Strata = field(default_factory=Strata)
    apart: np.ndarray | None = None  # (n,) bool: points of complete classes, which have no say in smoothing
    previous: np.ndarray | None = None  # (n,) each point's rank in the last result, or -1

    def codes_of(self, ranks: np.ndarray) -> np.ndarray:
        """(n,) class codes, with vegetation cut into its layers."""
        codes = self.codes.take(ranks)
        if self.layers is None or not self.strata.codes:
            return codes
        return np.where(codes == self.strata.codes[-1], self.layers, codes)


def ranks_of(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each label's place among the codes, or -1."""
    ranks, known = np.full(len(labels), NO_LABEL, np.int32), np.flatnonzero(among(labels, codes))
    ranks[known] = np.searchsorted(codes, labels[known])
    return ranks

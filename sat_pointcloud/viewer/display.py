"""The points that are drawn: thinned, and moved to the origin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pykdtree.kdtree import KDTree

from sat_pointcloud.core.errors import SatpcError

SAMPLE = 5_000  # points from which the spacing is judged
NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Display:
    rows: np.ndarray  # which points of the scan are drawn, ascending
    points: np.ndarray  # (m, 3) float32 metres from `origin`; survey coordinates would jitter in float32
    origin: np.ndarray
    spacing: float  # metres between drawn points on a surface

    @classmethod
    def of(cls, xyz: np.ndarray, groups: np.ndarray, max_points: int) -> Display:
        finite = np.flatnonzero(np.isfinite(xyz).all(axis=1))
        if not len(finite):
            raise SatpcError("The scan has no points with coordinates, so there is nothing to show.")
        rows = finite[thin(groups[finite], max_points)]
        origin = np.median(xyz[rows], axis=0)
        points = (xyz[rows] - origin).astype(np.float32)
        return cls(rows, points, origin, _spacing(points))

    @property
    def diameter(self) -> float:
        """How wide to draw a point, in metres, so that surfaces close up."""
        return 1.35 * self.spacing

    def bulk(self) -> np.ndarray:
        """The points worth framing. A stray one, far from the rest, would shrink them to a dot."""
        low, high = np.percentile(self.points, [0.1, 99.9], axis=0, method="nearest")
        margin = (high - low) / 4 + self.spacing
        return self.points[((self.points >= low - margin) & (self.points <= high + margin)).all(axis=1)]


def thin(groups: np.ndarray, budget: int) -> np.ndarray:
    """Choose at most `budget` rows, evenly, except that rare groups stay whole."""
    if len(groups) <= budget:
        return np.arange(len(groups))
    codes, counts = np.unique(groups, return_counts=True)
    # A fifth of the budget is dealt out equally, and the rest in proportion to what remains.
    reserved = np.minimum(counts, budget // (5 * len(codes)))
    quotas = reserved + (counts - reserved) * (budget - reserved.sum()) // (counts - reserved).sum()
    rng = np.random.default_rng(0)
    chosen = [
        rng.choice(np.flatnonzero(groups == code), quota, replace=False, shuffle=False)
        for code, quota in zip(codes, quotas, strict=True)
    ]
    return np.sort(np.concatenate(chosen))


def _spacing(points: np.ndarray) -> float:
    neighbours = min(NEIGHBOURS, len(points) - 1)
    if neighbours == 0:
        return 1.0
    sample = np.ascontiguousarray(points[:: max(1, len(points) // SAMPLE)])
    radii = KDTree(points).query(sample, k=neighbours + 1)[0][:, -1]
    radii = radii[radii > 0]
    return float(np.median(radii) * np.sqrt(np.pi / neighbours)) if len(radii) else 1.0

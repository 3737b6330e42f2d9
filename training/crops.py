"""Crops of a scan, at its own density or thinner, some with the outskirts that a tile would have."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.spatial.floor import Floor

FEWEST_POINTS = 3000

_OUTSKIRTS, _OUTSKIRTS_KEPT = 4, 1 / 16  # their points as a multiple of the crop's, and the share that stays
_FOOTING = 7  # spacings; the lowest point of each such cell stays too


def cropped(cloud: Cloud, points: int, thinning_odds: float, wide: bool, rng: Generator) -> Cloud:
    """A square around a point of any one label, so that rare things are seen often.

    If it is `wide`, it has a margin around so many `points`.
    """
    some = rng.integers(len(cloud), size=4000)
    labels, counts = np.unique(cloud.labels[some], return_counts=True)
    label = rng.choice(labels, p=counts**0.3 / np.sum(counts**0.3))
    centre = cloud.xyz[rng.choice(some[cloud.labels[some] == label])]
    share = np.exp(rng.uniform(np.log(0.02), 0)) if rng.random() < thinning_odds else 1
    rows = np.flatnonzero(rng.random(len(cloud), np.float32) < max(share, 2 * FEWEST_POINTS / len(cloud)))
    away = np.maximum(*(np.abs(cloud.xyz[:, axis][rows] - centre[axis]) for axis in (0, 1)))
    if len(rows) > (most := points * (1 + _OUTSKIRTS * wide)):
        near = away <= np.partition(away, most)[most]
        rows, away = rows[near], away[near]
    crop = cloud.take(rows)
    margin = away > np.partition(away, points)[points] if wide and len(rows) > points else None
    return replace(crop, xyz=crop.xyz - centre, margin=margin)


def with_thin_outskirts(cloud: Cloud, rng: Generator) -> Cloud:
    """A few points stand for the margin. So the coarse levels see far, at little cost."""
    if cloud.margin is None or (~cloud.margin).sum() < FEWEST_POINTS:
        return replace(cloud, margin=None)
    xyz, drawn = cloud.xyz.astype(np.float32), rng.random(len(cloud)) < _OUTSKIRTS_KEPT
    kept = drawn | ~cloud.margin
    kept[Floor.of(xyz, xyz[:, 2].copy(), _FOOTING * spacing_of(cloud)).lowest] = True
    mass = np.where(drawn & cloud.margin, 1 / _OUTSKIRTS_KEPT, 1).astype(np.float32)
    return replace(cloud, mass=mass).take(np.flatnonzero(kept))


def spacing_of(cloud: Cloud) -> float:
    """Roughly, in metres."""
    x, y = cloud.xyz[:: len(cloud) // 2000 + 1, :2].T
    return max(float(np.sqrt(12 * np.sqrt(abs(np.linalg.det(np.cov(x, y)))) / len(cloud))), 0.01)

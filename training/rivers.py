"""Rivers, lakes and bridges, cut into real scans. They are scarce, and must be seen among real things."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.spatial import KDTree

from sat_pointcloud.core.cloud import Cloud
from training.data import BUILT, GROUND, WATER, any_of

_BRIDGE = any_of("bridge")


def with_river(cloud: Cloud, rng: Generator) -> Cloud:
    """A channel along y, or a lake. It may be dry, and a deck may cross it."""
    (x, y, z), ground = cloud.xyz.T, cloud.labels == GROUND
    if ground.mean() < 0.05 or np.isin(cloud.labels, (WATER, _BRIDGE, GROUND | WATER)).mean() > 0.002:
        return cloud
    size, middle = np.ptp(x), np.quantile(cloud.xyz[:, :2], rng.uniform(0.3, 0.7), axis=0)
    half, is_lake = min(size * rng.uniform(0.06, 0.4), rng.uniform(20, 120)), rng.random() < 0.35
    across, along = x - middle[0], y - middle[1]
    bends = rng.uniform(0, 0.25) * half * np.sin(along / half * rng.uniform(0.5, 2) + rng.uniform(0, 6))
    inland = (
        np.hypot(across, along * rng.uniform(0.4, 1)) + bends if is_lake else np.abs(across + bends)
    ) - half
    shore = ground & (np.abs(inland) < max(3, half / 4))
    if shore.sum() < 20:
        return cloud
    bridged = not is_lake and rng.random() < 0.7
    depth = np.exp(rng.uniform(np.log(2), np.log(min(25, 2 + half)))) if bridged else rng.uniform(0.1, 2)
    level, land = np.quantile(z[shore], 0.05) - depth, np.median(z[shore])
    bank = (land - level) * np.exp(rng.uniform(np.log(0.3), np.log(2.5 if bridged else 12))) + 0.01
    sunk = (1 - inland / bank).clip(0, 1)

    # One point of each pulse is left to lie on the water or the deck.
    once = np.ones(len(x), bool) if cloud.return_number is None else cloud.return_number <= 1
    deck, deck_z = np.zeros(len(x), bool), z
    if bridged:
        deck, deck_z = _deck(cloud, across, along, inland - bank, ground, rng)
    wet, dry = (inland < 0) & ~deck, bridged and rng.random() < 0.25
    returned = rng.random(len(x)) < (1 if dry else np.exp(rng.uniform(np.log(0.03), np.log(3))))
    new_z = np.where(
        wet,
        level + rng.normal(0, rng.uniform(0.005, 0.04), len(x)),
        z - sunk * _floor_above(cloud, ground, level),
    )
    new_z += wet * dry * (rng.normal(0, 0.03) * along + 0.3 * np.sin(across))
    cloud = resurfaced(cloud, wet, GROUND if dry else WATER, 1 if dry else np.exp(rng.normal(-0.7, 0.8)), rng)
    cloud = resurfaced(cloud, deck, _BRIDGE, rng.uniform(0.4, 1.3), rng)
    kept = np.where(wet | deck, once & (deck | returned), (sunk == 0) | (cloud.labels != BUILT))
    return replace(cloud, xyz=np.column_stack([x, y, np.where(deck, deck_z, new_z)])).take(kept)


def _deck(
    cloud: Cloud,
    across: np.ndarray,
    along: np.ndarray,
    beyond: np.ndarray,
    ground: np.ndarray,
    rng: Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Which points lie on a deck from bank to bank, and their heights. Its edges carry railings."""
    half = np.exp(rng.uniform(np.log(1.2), np.log(10)))
    aside, z = np.abs(along - rng.normal(0, 0.2) * across), cloud.xyz[:, 2]
    deck, landings = (aside < half) & (beyond < 0), ground & (aside < half + 4) & (np.abs(beyond) < 5)
    if landings.sum() < 10:
        return np.zeros(len(z), bool), z
    slope, height = np.polyfit(across[landings], z[landings], 1)
    railing = (aside > half - 0.25) * rng.uniform(0, 1.2, len(z)) * (rng.random(len(z)) < rng.random())
    return deck, height + np.clip(slope, -0.08, 0.08) * across + railing + rng.normal(0, 0.02, len(z))


def _floor_above(cloud: Cloud, ground: np.ndarray, level: float) -> np.ndarray:
    """How far the ground under each point lies above a level."""
    floor = cloud.xyz[ground][:: ground.sum() // 2000 + 1]
    return floor[KDTree(floor[:, :2]).query(cloud.xyz[:, :2])[1], 2] - level


def resurfaced(cloud: Cloud, chosen: np.ndarray, label: int, brightness: float, rng: Generator) -> Cloud:
    """Make some points single returns from one material."""
    changed = {"labels": np.where(chosen, label, cloud.labels)}
    if cloud.intensity is not None:
        glints = np.exp(rng.normal(0, rng.uniform(0.1, 0.8 if label == WATER else 0.2), len(cloud)))
        changed["intensity"] = np.where(
            chosen, np.quantile(cloud.intensity, 0.65) * brightness * glints, cloud.intensity
        )
    if cloud.number_of_returns is not None and cloud.number_of_returns.any():
        changed["number_of_returns"] = np.where(chosen, 1, cloud.number_of_returns)
    return replace(cloud, **changed, rgb=None)

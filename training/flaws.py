"""What other sensors, and the people who process scans, would have made of the same place."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.spatial.floor import Floor, nearest_on_map
from sat_pointcloud.lidar.spatial.raster import Grid
from sat_pointcloud.lidar.terrain.heights import height_above
from training.crops import spacing_of
from training.data import FLOOR, GROUND, NOISE
from training.draws import log_uniform, one_side, some_axes
from training.landforms import raised

_MELTED = 0.3  # metres above the ground, below which a melted thing is part of it


def from_two_strips(cloud: Cloud, rng: Generator) -> Cloud:
    second = one_side(cloud, rng) & (rng.random(len(cloud)) < 0.5)
    if cloud.intensity is not None:
        cloud = replace(cloud, intensity=cloud.intensity * np.where(second, rng.uniform(0.5, 2), 1))
    return raised(cloud, second * rng.uniform(0.03, 0.2))


def with_density_step(cloud: Cloud, rng: Generator) -> Cloud:
    return cloud.take(one_side(cloud, rng) | (rng.random(len(cloud)) < rng.uniform(0.05, 0.4)))


def with_gap(cloud: Cloud, rng: Generator) -> Cloud:
    """A missing strip or patch, or a slanting edge."""
    (along, across), size = some_axes(cloud, rng), np.ptp(cloud.xyz[:, 0])
    distance = np.abs(across), np.hypot(along, across), across + size / 4
    return cloud.take(distance[rng.integers(3)] > size * log_uniform(rng, 0.02, 0.2))


def blurred(cloud: Cloud, rng: Generator) -> Cloud:
    spread = log_uniform(rng, 0.008, 0.1) * np.array([0.6, 0.6, 1])
    return replace(cloud, xyz=cloud.xyz + spread * rng.standard_normal(cloud.xyz.shape))


def misplaced(cloud: Cloud, rng: Generator) -> Cloud:
    """A wide footprint leaves a point's place in doubt, which makes every slope rough."""
    spread = rng.uniform(0.05, 0.35) * min(spacing_of(cloud), 1.5) * np.array([1, 1, 0])
    return replace(cloud, xyz=cloud.xyz + spread * rng.standard_normal(cloud.xyz.shape))


def first_returns(cloud: Cloud, rng: Generator) -> Cloud:
    if cloud.return_number is not None:
        cloud = cloud.take(cloud.return_number <= 1)
    return replace(cloud, intensity=None, return_number=None, number_of_returns=None)


def last_returns(cloud: Cloud, rng: Generator) -> Cloud:
    if cloud.return_number is not None:
        cloud = cloud.take(cloud.return_number >= cloud.number_of_returns)
    return replace(cloud, intensity=None, return_number=None, number_of_returns=None, rgb=None)


def melted(cloud: Cloud, rng: Generator) -> Cloud:
    """The top surface alone, as matched photographs give it, with things running smoothly into the ground."""
    if (heights := true_heights(cloud.xyz, cloud.labels, spacing_of(cloud))) is None:
        return cloud
    xyz = cloud.xyz.astype(np.float32)
    tops = Floor.of(xyz, -xyz[:, 2], 1.3 * spacing_of(cloud)).lowest
    cloud, neighbours = cloud.take(tops), nearest_on_map(xyz[tops], int(rng.integers(5, 13)))[0]
    soft, labels = heights[tops], cloud.labels
    for _ in range(rng.integers(1, 6)):
        labels = np.where(
            soft > _MELTED, labels, labels[neighbours[np.arange(len(tops)), soft[neighbours].argmax(1)]]
        )
        soft = soft[neighbours].mean(axis=1)
    things = np.where(labels & FLOOR, 0, labels)
    labels = np.where(soft > _MELTED, things, np.where(cloud.labels & FLOOR, cloud.labels, 0))
    cloud = replace(cloud, labels=labels, intensity=None, return_number=None, number_of_returns=None)
    return raised(cloud, soft - heights[tops])


def as_plot(cloud: Cloud, rng: Generator) -> Cloud:
    """A forester's round clip."""
    inside = np.hypot(*some_axes(cloud, rng)) < log_uniform(rng, 5, 20)
    return replace(cloud, margin=None).take(inside) if inside.sum() > 40 else cloud


def above_ground(cloud: Cloud, rng: Generator) -> Cloud:
    """With heights in place of elevations, so that the ground is dead level."""
    if (heights := true_heights(cloud.xyz, cloud.labels, spacing_of(cloud))) is None:
        return cloud
    if np.mean(cloud.labels == GROUND) < 0.9 * np.mean(cloud.labels & FLOOR > 0):
        return cloud
    return raised(cloud, np.where(cloud.labels == GROUND, 0, heights) - cloud.xyz[:, 2])


def split_in_two(cloud: Cloud, rng: Generator) -> Cloud:
    """Some surveys come as one file of ground, and another of all the rest."""
    return cloud.take((cloud.labels > 0) & ((cloud.labels & FLOOR > 0) == (rng.random() < 0.45)))


def with_low_noise(cloud: Cloud, rng: Generator) -> Cloud:
    """Echoes under the ground: a haze of them, or a few, all over or in patches."""
    under = (cloud.labels == GROUND) | ((cloud.labels > 0) & (rng.random() < 0.15))
    odds = np.full(len(cloud), log_uniform(rng, 0.0005, 0.08))
    if rng.random() < 0.3:
        odds = 3 * odds * (np.hypot(*some_axes(cloud, rng)) < log_uniform(rng, 2, 25))
    heights = true_heights(cloud.xyz, cloud.labels, spacing_of(cloud))
    if heights is None or not len(rows := np.flatnonzero(under & (rng.random(len(cloud)) < odds))):
        return cloud
    # Among sparse points, a shallow echo cannot be told from a dip.
    spacing, echoes = spacing_of(cloud), cloud.take(rows)
    least = max(log_uniform(rng, 0.25, 1.5), 0.8 * spacing)
    depths = least + log_uniform(rng, 0.5, 8) * rng.random(len(rows)) ** rng.uniform(1, 2.5)
    shifts = np.column_stack([rng.normal(0, spacing / 2, (len(rows), 2)), -depths - heights[rows]])
    echoes = replace(echoes, xyz=echoes.xyz + shifts, labels=np.full(len(rows), NOISE, np.int32))
    if echoes.intensity is not None and rng.random() < 0.5:
        echoes = replace(echoes, intensity=echoes.intensity * rng.uniform(0.05, 0.6, len(rows)))
    return Cloud.concatenate([cloud, echoes])


def exposed_otherwise(cloud: Cloud, rng: Generator) -> Cloud:
    """Intensity as amplitude, as decibels or in between, and colour from another camera."""
    if cloud.intensity is not None:
        relative = np.maximum(cloud.intensity, 0) / max(float(np.median(cloud.intensity)), 1e-6)
        gamma, gain = np.exp(rng.uniform((-1.5, 3), (0.7, 8)))
        cloud = replace(cloud, intensity=gain * relative**gamma)
    if cloud.rgb is not None:
        cloud = replace(cloud, rgb=(cloud.rgb * np.exp(rng.normal(0, 0.06, 3))) ** rng.uniform(0.6, 1.4))
    return cloud


def with_fewer_signals(cloud: Cloud, rng: Generator) -> Cloud:
    """No signal may be needed, so each is often missing: all over, or in one of two merged surveys."""
    recorded = one_side(cloud, rng) if rng.random() < 0.08 else None
    bare = rng.random() < 0.12
    for odds, names in (0.2, ["intensity"]), (0.1, ["return_number", "number_of_returns"]), (0.3, ["rgb"]):
        if bare or rng.random() < odds:
            cloud = replace(cloud, **dict.fromkeys(names))
        elif recorded is not None and getattr(cloud, names[0]) is not None:
            cloud = replace(cloud, **{name: (getattr(cloud, name).T * recorded).T for name in names})
    return cloud


def true_heights(xyz: np.ndarray, labels: np.ndarray, spacing: float) -> np.ndarray | None:
    """Metres above the labelled ground and water, if there is enough of those."""
    ground, xyz = (labels > 0) & (labels & ~FLOOR == 0), xyz.astype(np.float32)
    if ground.sum() < 5:
        return None
    return height_above(Grid(xyz, max(2 * spacing, 0.5)), xyz[:, 2].copy(), ground, passes=2)

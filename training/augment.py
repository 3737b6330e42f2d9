"""From a few scans to many: crops, as other sensors, surveys and landscapes might have given them."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.units import FOOT
from sat_pointcloud.lidar.stock.parts import POSES
from training.data import any_of
from training.rivers import with_river

_POSE_ODDS = (0.9, 0.06, 0.04)
_FEWEST_POINTS = 3000
_LEVEL = any_of("water", "bridge")
_BUILT = any_of("roof", "wall")


def varied(cloud: Cloud, points: int, real: bool, rng: Generator) -> tuple[Cloud, int]:
    """A crop of about so many points at most, and its place in POSES."""
    cloud = _cropped(cloud, points, 0.55 if real else 0.2, rng)
    changes = (
        (0.3 * real, with_river),
        (1.0, _turned),
        (0.4 * real, _on_hills),
        (0.1, _from_two_strips),
        (0.1, _with_density_step),
        (0.15, _blurred),
        (0.12, _top_surface),
        (1.0, _exposed_otherwise),
        (1.0, _with_fewer_signals),
    )
    for odds, change in changes:
        if rng.random() < odds:
            changed = change(cloud, rng)
            cloud = changed if len(changed) >= min(len(cloud), _FEWEST_POINTS) else cloud
    pose = rng.choice(len(POSES), p=_POSE_ODDS)
    x, y, z = cloud.xyz.T
    tipped = np.column_stack([(x, z, -y), (x, -y, -z)][int(rng.random() < 0.35)])
    return replace(cloud, xyz=(cloud.xyz, cloud.xyz / FOOT, tipped)[pose]), int(pose)


def _cropped(cloud: Cloud, points: int, thinning_odds: float, rng: Generator) -> Cloud:
    """A square around a point of any one label, so that rare things are seen often."""
    some = rng.integers(len(cloud), size=4000)
    labels, counts = np.unique(cloud.labels[some], return_counts=True)
    label = rng.choice(labels, p=counts**0.3 / np.sum(counts**0.3))
    centre = cloud.xyz[rng.choice(some[cloud.labels[some] == label])]
    share = np.exp(rng.uniform(np.log(0.02), 0)) if rng.random() < thinning_odds else 1
    rows = np.flatnonzero(rng.random(len(cloud), np.float32) < max(share, 2 * _FEWEST_POINTS / len(cloud)))
    if len(rows) > points:
        away = np.maximum(*(np.abs(cloud.xyz[rows, axis] - centre[axis]) for axis in (0, 1)))
        rows = rows[away <= np.partition(away, points)[points]]
    crop = cloud.take(rows)
    return replace(crop, xyz=crop.xyz - centre)


def _turned(cloud: Cloud, rng: Generator) -> Cloud:
    places = (cloud.xyz[:, 0] + rng.choice((1j, -1j)) * cloud.xyz[:, 1]) * np.exp(2j * np.pi * rng.random())
    stretch = np.exp(rng.normal(0, 0.1) + np.array([0, 0, rng.normal(0, 0.1)]))
    return replace(cloud, xyz=np.column_stack([places.real, places.imag, cloud.xyz[:, 2]]) * stretch)


def _on_hills(cloud: Cloud, rng: Generator) -> Cloud:
    """Ridges and a slope. Each building is lifted whole."""
    if np.mean(cloud.labels & _LEVEL > 0) > 0.002:
        return cloud
    xy, wavelength = cloud.xyz[:, :2], np.exp(rng.uniform(np.log(30), np.log(300)))
    along = xy @ (np.cos(angle := rng.uniform(0, np.pi)), np.sin(angle))
    lift = (
        rng.uniform(0, 0.9)
        * wavelength
        / (2 * np.pi)
        * np.sin(2 * np.pi * (along / wavelength + rng.random()))
    )
    lift += xy @ rng.normal(0, 0.12, 2)
    if (built := cloud.labels == _BUILT).any():
        cell = max(1.0, 1.5 * np.sqrt(np.ptp(xy, axis=0).prod() / len(xy)))
        cells = tuple(((xy[built] - xy[built].min(axis=0)) / cell).astype(int).T)
        footprints = np.zeros([axis.max() + 1 for axis in cells], bool)
        footprints[cells] = True
        building = ndimage.label(footprints, np.ones((3, 3)))[0][cells]
        highest = np.full(building.max() + 1, -np.inf)
        np.maximum.at(highest, building, lift[built])
        lift[built] = highest[building]
    return _raised(cloud, lift)


def _from_two_strips(cloud: Cloud, rng: Generator) -> Cloud:
    second = _one_side(cloud, rng) & (rng.random(len(cloud)) < 0.5)
    if cloud.intensity is not None:
        cloud = replace(cloud, intensity=cloud.intensity * np.where(second, rng.uniform(0.5, 2), 1))
    return _raised(cloud, second * rng.uniform(0.03, 0.2))


def _with_density_step(cloud: Cloud, rng: Generator) -> Cloud:
    return cloud.take(_one_side(cloud, rng) | (rng.random(len(cloud)) < rng.uniform(0.05, 0.4)))


def _blurred(cloud: Cloud, rng: Generator) -> Cloud:
    return replace(cloud, xyz=cloud.xyz + rng.normal(0, rng.uniform(0.005, 0.04), cloud.xyz.shape))


def _top_surface(cloud: Cloud, rng: Generator) -> Cloud:
    if cloud.return_number is not None:
        cloud = cloud.take(cloud.return_number <= 1)
    return replace(cloud, intensity=None, return_number=None, number_of_returns=None)


def _exposed_otherwise(cloud: Cloud, rng: Generator) -> Cloud:
    """Intensity as amplitude, as decibels or in between, and colour from another camera."""
    if cloud.intensity is not None:
        relative = np.maximum(cloud.intensity, 0) / max(float(np.median(cloud.intensity)), 1e-6)
        gamma, gain = np.exp(rng.uniform((-1.5, 3), (0.7, 8)))
        cloud = replace(cloud, intensity=gain * relative**gamma)
    if cloud.rgb is not None:
        cloud = replace(cloud, rgb=(cloud.rgb * np.exp(rng.normal(0, 0.06, 3))) ** rng.uniform(0.6, 1.4))
    return cloud


def _with_fewer_signals(cloud: Cloud, rng: Generator) -> Cloud:
    """No signal may be needed, so each is often missing: all over, or in one of two merged surveys."""
    recorded = _one_side(cloud, rng) if rng.random() < 0.08 else None
    for odds, names in (0.25, ["intensity"]), (0.12, ["return_number", "number_of_returns"]), (0.3, ["rgb"]):
        if rng.random() < odds:
            cloud = replace(cloud, **dict.fromkeys(names))
        elif recorded is not None and getattr(cloud, names[0]) is not None:
            cloud = replace(cloud, **{name: (getattr(cloud, name).T * recorded).T for name in names})
    return cloud


def _one_side(cloud: Cloud, rng: Generator) -> np.ndarray:
    return cloud.xyz[:, 0] < np.quantile(cloud.xyz[::16, 0], rng.uniform(0.25, 0.75))


def _raised(cloud: Cloud, lift: np.ndarray) -> Cloud:
    return replace(cloud, xyz=cloud.xyz + np.outer(lift, (0, 0, 1)))

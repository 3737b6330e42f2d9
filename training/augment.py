"""From a few scans to many: crops, as other sensors, surveys and landscapes might have given them."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.units import FOOT
from sat_pointcloud.lidar.stock.parts import POSES
from training import flaws, landforms
from training.crops import FEWEST_POINTS, cropped, spacing_of, with_thin_outskirts
from training.rivers import with_river

_POSE_ODDS = (0.92, 0.05, 0.03)


def varied(cloud: Cloud, points: int, real: bool, rng: Generator) -> tuple[Cloud, int]:
    """A crop of about so many points at most, and its place in POSES."""
    if wide := rng.random() < (0.3 if real else 0.8) and len(cloud) > 3 * points:
        points = points * 2 // 3
    cloud = cropped(cloud, points, 0.5 if real else 0.15 * (not wide), wide, rng)
    changes = (
        (0.2 * real, with_river),
        (0.12 * real, landforms.cleared),
        (0.1 * real, landforms.with_roofs),
        (1.0, _turned),
        (0.2 * real, landforms.with_earthworks),
        (0.35 * real, landforms.on_hills),
        (0.08, landforms.with_cliffs),
        (0.1 * real, flaws.melted),
        (0.08, flaws.from_two_strips),
        (0.08, flaws.with_density_step),
        (0.15, flaws.with_gap),
        (0.15, flaws.blurred),
        (0.5 * (spacing_of(cloud) > 0.6), flaws.misplaced),
        (0.06, flaws.first_returns),
        (0.15 * real, flaws.last_returns),
        (0.03, flaws.above_ground),
        (0.15, flaws.with_low_noise),
        (0.05, flaws.split_in_two),
        (1.0, with_thin_outskirts),
        (1.0, flaws.exposed_otherwise),
        (1.0, flaws.with_fewer_signals),
    )
    for odds, change in changes:
        if rng.random() < odds:
            changed = change(cloud, rng)
            cloud = changed if len(changed) >= min(len(cloud), FEWEST_POINTS) else cloud
    if rng.random() < 0.04 and cloud.margin is None:
        return flaws.as_plot(flaws.above_ground(cloud, rng) if rng.random() < 0.4 else cloud, rng), 0
    pose = rng.choice(len(POSES), p=_POSE_ODDS)
    x, y, z = cloud.xyz.T
    tipped = np.column_stack([(x, z, -y), (x, -y, -z)][int(rng.random() < 0.35)])
    return replace(cloud, xyz=(cloud.xyz, cloud.xyz / FOOT, tipped)[pose]), int(pose)


def _turned(cloud: Cloud, rng: Generator) -> Cloud:
    places = (cloud.xyz[:, 0] + rng.choice((1j, -1j)) * cloud.xyz[:, 1]) * np.exp(2j * np.pi * rng.random())
    stretch = np.exp(rng.normal(0, 0.1) + np.array([0, 0, rng.normal(0, 0.1)]))
    return replace(cloud, xyz=np.column_stack([places.real, places.imag, cloud.xyz[:, 2]]) * stretch)

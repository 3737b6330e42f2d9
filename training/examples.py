"""An endless, seeded series of training examples: real and simulated crops in turn."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.stock.inputs import Level, levels_of
from training import data
from training.augment import varied
from training.flaws import true_heights

_CROP_POINTS = 24_000
_RESOLVING_SPACING = 0.45  # metres
_GAUGED = 12  # one point in so many gives the frame, which is much quicker than all


@dataclass(frozen=True, eq=False)
class Example:
    levels: list[Level]
    labels: np.ndarray  # (n,) sets of parts; empty in the margin
    pose: int
    heights: np.ndarray | None  # (n,) metres above the true terrain
    prominence: np.ndarray  # (n,) above the widest opening or the filter's terrain, whichever is more

    @classmethod
    def of(cls, cloud: Cloud, pose: int = 0) -> "Example":
        rows = np.arange(len(cloud))
        unasked = (rows % _GAUGED > 0) | (False if cloud.margin is None else cloud.margin)
        scene = Scene.of(
            cloud, Placed.of(cloud, rows, frame_for([Gauge.of(replace(cloud, margin=unasked))])), 1
        )
        labels = cloud.labels[scene.rows]
        heights = true_heights(scene.xyz, labels, scene.frame.spacing)
        if heights is not None:  # among sparse points, nobody can tell a low plant from a hummock
            unresolved = min(scene.frame.spacing - _RESOLVING_SPACING, _RESOLVING_SPACING)
            labels[(np.abs(heights) < unresolved) & (labels & data.any_of("grass", "shrub") > 0)] |= (
                data.GROUND
            )
        if cloud.margin is not None:
            labels[cloud.margin[scene.rows]] = 0
        terrain = scene.terrain
        opened = terrain.openings.values[terrain.openings.group_of, -1]
        return cls(
            levels_of(scene), labels, pose, heights, np.maximum(terrain.z - opened, abs(terrain.heights))
        )


class Examples:
    def __init__(self, folder: Path, cache: Path, held_out: bool = False) -> None:
        self._scans = [scan for scan in data.open_scans(folder) if (scan.name in data.HELD_OUT) == held_out]
        first = data.SIMULATED_HELD_OUT
        self._seeds = range(first) if held_out else range(first, first + data.SIMULATED)
        self._cache = cache
        # Variety counts for more than size, and buildings and bridges are scarce.
        built = np.array([np.sum(s.cloud.labels == data.BUILT) for s in self._scans])
        odds = np.array([len(scan.cloud) for scan in self._scans]) ** 0.25 * (1 + np.sqrt(built) / 200)
        odds *= [1 + np.any(scan.cloud.labels == data.any_of("bridge")) for scan in self._scans]
        self._odds = odds / odds.sum()

    def __getitem__(self, number: int) -> Example:
        rng, real = np.random.default_rng(number), number % 2 == 0
        if real:
            source = self._scans[rng.choice(len(self._scans), p=self._odds)]
        else:
            source = data.simulated_scan(self._seeds[number // 2 % len(self._seeds)], self._cache)
        return Example.of(*varied(source.cloud, _CROP_POINTS, real, rng))

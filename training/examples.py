"""An endless, seeded series of training examples: real and simulated crops in turn."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.inputs import Level, levels_of
from training import data
from training.augment import varied

_CROP_POINTS = 28_000


@dataclass(frozen=True, eq=False)
class Example:
    levels: list[Level]
    labels: np.ndarray  # (n,) sets of parts
    pose: int

    @classmethod
    def of(cls, cloud: Cloud, pose: int = 0) -> "Example":
        scene = Scene.whole(cloud)
        return cls(levels_of(scene), cloud.labels[scene.rows], pose)


class Examples:
    def __init__(self, folder: Path, cache: Path) -> None:
        self._scans = [scan for scan in data.open_scans(folder) if scan.name not in data.HELD_OUT]
        self._cache = cache
        # Variety counts for more than size, and buildings and bridges are scarce.
        built = np.array([np.sum(s.cloud.labels == data.any_of("roof", "wall")) for s in self._scans])
        odds = np.array([len(scan.cloud) for scan in self._scans]) ** 0.2 * (1 + np.sqrt(built) / 150)
        odds *= [1 + np.any(scan.cloud.labels == data.any_of("bridge")) for scan in self._scans]
        self._odds = odds / odds.sum()

    def __getitem__(self, number: int) -> Example:
        rng, real = np.random.default_rng(number), number % 2 == 0
        if real:
            source = self._scans[rng.choice(len(self._scans), p=self._odds)]
        else:
            source = data.simulated_scan(data.SIMULATED_HELD_OUT + number // 2 % data.SIMULATED, self._cache)
        return Example.of(*varied(source.cloud, _CROP_POINTS, real, rng))

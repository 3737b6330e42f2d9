"""A scene in the light of its labels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.parallel import thread_limit
from sat_pointcloud.lidar.features.context import all_features
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.seeds.masks import seed_codes, usable
from sat_pointcloud.lidar.spatial.frame import Frame


def prepare(cloud: Cloud, options: Options, frame: Frame | None = None) -> Scene:
    """Work out features and neighbours, which stay good while only the labels change."""
    with thread_limit(options.threads):
        return Scene.of(cloud, np.flatnonzero(usable(cloud, options)), frame, options.k)


def frame_of(cloud: Cloud, options: Options) -> Frame:
    with thread_limit(options.threads):
        return Frame.of(cloud.take(usable(cloud, options)))


@dataclass(frozen=True, eq=False)
class SeededScene:
    """Arrays are in the scene's order."""

    cloud: Cloud
    scene: Scene
    seeds: np.ndarray  # (n,) class codes, or NO_LABEL
    heights: np.ndarray  # (n,) metres above the ground
    features: FeatureTable

    @classmethod
    def of(cls, cloud: Cloud, scene: Scene, options: Options, *, trusted: bool = True) -> SeededScene:
        """`trusted` says that points labelled as ground may shape the terrain."""
        seeds = seed_codes(cloud.labels[scene.rows], options)
        heights = scene.terrain.heights_given(seeds == GROUND) if trusted else scene.terrain.heights
        return cls(cloud, scene, seeds, heights, all_features(scene, heights))

    def believing(self, believed: np.ndarray) -> SeededScene:
        """The same scene, with the terrain shaped by only some of the points labelled as ground."""
        heights = self.scene.terrain.heights_given(believed & (self.seeds == GROUND))
        return replace(self, heights=heights, features=all_features(self.scene, heights))

    @property
    def inside(self) -> np.ndarray:
        """The points that are not borrowed from a neighbouring tile."""
        margin = self.cloud.margin
        return np.arange(len(self.scene)) if margin is None else np.flatnonzero(~margin[self.scene.rows])

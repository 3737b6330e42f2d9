"""A scene in the light of its labels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import GROUND, WATER
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.features.context import all_features
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.ground.coverage import Unseen
from sat_pointcloud.lidar.seeds.masks import seed_codes
from sat_pointcloud.lidar.seeds.preparation import Prepared
from sat_pointcloud.lidar.stock.recognition import Recognition


@dataclass(frozen=True, eq=False)
class SeededScene:
    """Arrays are in the scene's order."""

    cloud: Cloud
    prepared: Prepared
    seeds: np.ndarray  # (n,) class codes, or NO_LABEL
    heights: np.ndarray  # (n,) metres above the ground

    @classmethod
    def of(cls, cloud: Cloud, prepared: Prepared, options: Options, *, trusted: bool = True) -> SeededScene:
        """`trusted` says that points labelled as ground may shape the terrain."""
        terrain, codes = prepared.scene.terrain, seed_codes(cloud.labels[prepared.rows], options)
        seeds = np.full(len(prepared.scene), NO_LABEL, np.int32)
        given = np.flatnonzero(codes >= 0)
        np.maximum.at(seeds, prepared.point_of[given], codes[given])  # a label on any duplicate counts
        return cls(
            cloud, prepared, seeds, terrain.heights_given(seeds == GROUND) if trusted else terrain.heights
        )

    @property
    def scene(self) -> Scene:
        return self.prepared.scene

    @property
    def stock(self) -> Recognition:
        return self.prepared.stock

    @cached_property
    def features(self) -> FeatureTable:
        return all_features(self.scene, self.heights).plus(*self.stock.columns)

    @cached_property
    def previous(self) -> np.ndarray | None:
        """(n,) class codes of the last result, if this run is to correct one."""
        if self.cloud.previous is None or self.seeds.max() < 0:
            return None
        return self.cloud.previous[self.scene.rows]

    def believing(self, believed: np.ndarray) -> SeededScene:
        """The same scene, with the terrain shaped by only some of the points labelled as ground."""
        return replace(self, heights=self.scene.terrain.heights_given(believed & (self.seeds == GROUND)))

    def unseen_ground(self) -> Unseen:
        """Where neither the stock model nor the labels show ground."""
        scene, own = self.scene, np.zeros(len(self.scene), bool)
        own[self.inside] = True
        labelled = among(self.seeds, (GROUND, WATER))
        return Unseen.of(scene, scene.terrain.ground | labelled, self.stock.groundless & ~labelled.any(), own)

    @property
    def inside(self) -> np.ndarray:
        """The points that are not borrowed from a neighbouring tile."""
        margin = self.cloud.margin
        return np.arange(len(self.scene)) if margin is None else np.flatnonzero(~margin[self.scene.rows])

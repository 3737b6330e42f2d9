"""Which points of a cloud make up its scene, and all that is known of them before the labels are read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import HIGH_NOISE, LOW_NOISE
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.kernels.threads import thread_limit
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.seeds.masks import seed_codes, usable
from sat_pointcloud.lidar.spatial.duplicates import find_duplicates
from sat_pointcloud.lidar.spatial.gauge import Gauge
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.terrain.noise import find_noise


@dataclass(frozen=True, eq=False)
class Distinct:
    """The usable rows of a cloud, with each place once."""

    size: int  # of the cloud
    rows: np.ndarray
    copies: np.ndarray  # the rows that are left out
    originals: np.ndarray  # the row that stands for each of those

    @classmethod
    def of(cls, cloud: Cloud, options: Options) -> Distinct:
        rows = np.flatnonzero(usable(cloud, options))
        copies, originals = find_duplicates(cloud.part(rows))
        return cls(len(cloud), np.delete(rows, copies), rows[copies], rows[originals])

    def spread(self, rows: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those `rows` that have a value of 0 or more, with their copies, and the value of each."""
        everyone = np.full(self.size, -1, np.int32)
        everyone[rows] = values
        everyone[self.copies] = everyone[self.originals]
        rows = np.flatnonzero(everyone >= 0)
        return rows, everyone[rows]


@dataclass(frozen=True, eq=False)
class Prepared:
    """The slow work on a cloud, which stays good while only its labels change."""

    scene: Scene
    stock: Recognition
    is_landscape: bool
    rows: np.ndarray  # the rows of the cloud that the scene stands for, duplicates included
    point_of: np.ndarray  # the scene's point for each of those
    noise_rows: np.ndarray
    noise_codes: np.ndarray

    @classmethod
    def of(
        cls, distinct: Distinct, noise: np.ndarray, scene: Scene, stock: Recognition, is_landscape: bool
    ) -> Prepared:
        """`noise` has a code or NO_LABEL for each of the `distinct` rows."""
        points = distinct.spread(scene.rows, np.arange(len(scene)))
        return cls(scene, stock, is_landscape, *points, *distinct.spread(distinct.rows, noise))


def gauge_of(cloud: Cloud, options: Options) -> Gauge:
    with thread_limit(options.threads):
        return Gauge.of(cloud.part(Distinct.of(cloud, options).rows))


def unlabelled_noise(cloud: Cloud, placed: Placed, options: Options) -> np.ndarray:
    """A noise code or NO_LABEL for each placed point, by where it lies."""
    eligible = _may_be_noise(cloud.labels[placed.rows], options)
    if not eligible.any():
        return np.full(len(eligible), NO_LABEL, np.int32)
    return np.where(eligible, find_noise(placed.xyz, placed.frame.spacing), NO_LABEL)


def recognised_noise(cloud: Cloud, placed: Placed, rows: np.ndarray, options: Options) -> np.ndarray:
    """Those of some `rows` of the cloud that may be called noise, by their place among the placed points."""
    if not len(rows):
        return rows
    places = np.searchsorted(placed.rows, rows)
    return places[_may_be_noise(cloud.labels[placed.rows], options)[places]]


def _may_be_noise(labels: np.ndarray, options: Options) -> np.ndarray:
    """A labelled point never is. Seeds of noise make it the user's class."""
    seeds = seed_codes(labels, options)
    return (seeds < 0) & (options.noise and not among(seeds, (LOW_NOISE, HIGH_NOISE)).any())

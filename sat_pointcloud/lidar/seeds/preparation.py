"""The slow work on a cloud, which stays good while only its labels change."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import GROUND, HIGH_NOISE, LOW_NOISE, WATER
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.parallel import serial_blas, thread_limit, together
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.seeds.masks import seed_codes, usable
from sat_pointcloud.lidar.spatial.duplicates import find_duplicates
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for
from sat_pointcloud.lidar.stock.landscape import is_landscape
from sat_pointcloud.lidar.stock.plausibility import make_plausible
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.terrain.noise import find_noise

_SURE_GROUND = 0.5


@dataclass(frozen=True, eq=False)
class Prepared:
    scene: Scene
    stock: Recognition | None  # a version 1 model does without
    is_landscape: bool
    rows: np.ndarray  # the rows of the cloud that the scene stands for, duplicates included
    point_of: np.ndarray  # the scene's point for each of those
    noise_rows: np.ndarray
    noise_codes: np.ndarray


def prepare(cloud: Cloud, options: Options, frame: Frame | None = None) -> Prepared:
    """Set aside duplicates and noise, describe the rest, and let the stock model look at it."""
    with thread_limit(options.threads), serial_blas():
        rows = np.flatnonzero(usable(cloud, options))
        if frame and frame.version == 1:
            scene = Scene.of(cloud, rows, frame, options.k)
            return Prepared(scene, None, False, scene.rows, np.arange(len(scene)), rows[:0], rows[:0])
        distinct, copies, originals = _distinct(cloud, rows)
        frame = frame or frame_for([Gauge.of(cloud.part(distinct))], options.features)
        noise = _noise(cloud, distinct, frame, options)
        noise[copies] = noise[originals]
        scene = Scene.of(cloud, distinct[noise[distinct] < 0], frame, options.k)
        stock, outdoors = together(lambda: Recognition.of(scene), lambda: is_landscape(scene))
        if not outdoors and noise.max() >= 0:  # only land tells what is out of place
            return prepare(cloud, replace(options, noise=False), frame)
        make_plausible(stock, scene)
        if outdoors and (ground := stock.belief_in(GROUND, WATER) > _SURE_GROUND).any():
            scene = replace(scene, terrain=scene.terrain.through(ground, scene.xyz))

    point_of = np.full(len(cloud), -1, np.int32)
    point_of[scene.rows] = np.arange(len(scene))
    point_of[copies] = point_of[originals]
    rows, noisy = np.flatnonzero(point_of >= 0), np.flatnonzero(noise >= 0)
    return Prepared(scene, stock, outdoors, rows, point_of[rows], noisy, noise[noisy])


def gauge_of(cloud: Cloud, options: Options) -> Gauge:
    with thread_limit(options.threads):
        return Gauge.of(cloud.part(_distinct(cloud, np.flatnonzero(usable(cloud, options)))[0]))


def _distinct(cloud: Cloud, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows without their duplicates; those; and the row that stands for each."""
    copies, originals = find_duplicates(cloud.part(rows))
    return np.delete(rows, copies), rows[copies], rows[originals]


def _noise(cloud: Cloud, rows: np.ndarray, frame: Frame, options: Options) -> np.ndarray:
    """A noise code or NO_LABEL for every row of the cloud. A labelled point is never noise."""
    codes, seeds = np.full(len(cloud), NO_LABEL, np.int32), seed_codes(cloud.labels[rows], options)
    if options.noise and not among(seeds, (LOW_NOISE, HIGH_NOISE)).any():
        codes[rows] = np.where(
            seeds < 0, find_noise(frame.local(cloud.part(rows).xyz), frame.spacing), NO_LABEL
        )
    return codes

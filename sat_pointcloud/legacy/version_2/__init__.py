"""Model file 2 has the first stock model, with rules that judge whole things after it."""

from dataclasses import replace

from sat_pointcloud.core.classes import GROUND, WATER
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.kernels.threads import serial_blas, thread_limit
from sat_pointcloud.legacy.version_2.network import recognise
from sat_pointcloud.legacy.version_2.plausibility import make_plausible
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.seeds.preparation import Distinct, Prepared, unlabelled_noise
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.stock.landscape import has_open_ground

_SURE_GROUND = 0.5


def prepare(cloud: Cloud, options: Options, frame: Frame) -> Prepared:
    with thread_limit(options.threads), serial_blas():
        distinct = Distinct.of(cloud, options)
        placed = Placed.of(cloud, distinct.rows, frame)
        noise = unlabelled_noise(cloud, placed, options)
        scene = Scene.of(cloud, placed.where(noise < 0), options.k)
        outdoors = has_open_ground(scene)
        if not outdoors and noise.max() >= 0:
            return prepare(cloud, replace(options, noise=False), frame)
        make_plausible(stock := recognise(scene), scene)
        if outdoors and (ground := stock.belief_in(GROUND, WATER) > _SURE_GROUND).any():
            scene = replace(scene, terrain=scene.terrain.through(ground, scene.xyz))
        # Its classes are what SaT gives, with none of the care that today's take over a landscape's ground.
        return Prepared.of(distinct, noise, scene, stock, is_landscape=False)

"""The terrain through the ground that the stock model sees."""

from dataclasses import replace

from sat_pointcloud.core.classes import GROUND, WATER
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.recognition import Recognition

_SURE_GROUND = 0.5


def on_seen_ground(scene: Scene, stock: Recognition) -> Scene:
    ground = stock.belief_in(GROUND, WATER) > _SURE_GROUND
    return replace(scene, terrain=scene.terrain.through(ground, scene.xyz)) if ground.any() else scene

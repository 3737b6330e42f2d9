"""From the stock model's belief in ground to the terrain."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import GROUND, HIGH_VEGETATION, WATER
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.ground.spikes import contradicted
from sat_pointcloud.lidar.ground.surfaces import on_ground_surfaces
from sat_pointcloud.lidar.spatial.raster import Grid, blur
from sat_pointcloud.lidar.stock.parts import PART_CODES
from sat_pointcloud.lidar.stock.recognition import Recognition

_IS_FLOOR = np.isin(PART_CODES, (GROUND, WATER))
_CONTRADICTED = 0.05  # the belief that is left
_SCARCE, _GLIMPSE_ODDS = (
    0.025,
    3,
)  # the share of points that are ground, below which it gains up to these odds
_CELL, _REACH = 4.0, 3  # metres, and cells


def with_settled_ground(scene: Scene, stock: Recognition, options: Options) -> Scene:
    """The scene on its final terrain. The `stock`'s parts are corrected in place, since they are large."""
    seen = stock.belief_in(GROUND, WATER)
    belief = _trusting_glimpses(scene, stock, np.where(stock.noise, np.float32(0), seen))
    belief = on_ground_surfaces(scene, belief, stock.noise, options)
    belief[contradicted(scene.xyz, belief, scene.frame.spacing)] = _CONTRADICTED
    rows = np.flatnonzero(belief != seen)
    parts = stock.parts[rows] + np.float32(1e-12)
    for chosen, share in (_IS_FLOOR, belief[rows]), (~_IS_FLOOR, 1 - belief[rows]):
        parts[:, chosen] *= (share / parts[:, chosen].sum(axis=1))[:, None]
    stock.parts[rows] = parts
    return replace(scene, terrain=scene.terrain.through(belief > 0.5, scene.xyz))


def _trusting_glimpses(scene: Scene, stock: Recognition, belief: np.ndarray) -> np.ndarray:
    """Under a closed canopy, losing a glimpse of the ground harms more than taking a shrub for one."""
    grid = Grid(scene.xyz, _CELL)
    shares = blur(grid.total(scene.mass * (belief > 0.5)), _REACH) / blur(
        grid.total(scene.mass), _REACH
    ).clip(1)
    rows = np.flatnonzero((belief > 0.5 / _GLIMPSE_ODDS) & grid.at_points(shares < _SCARCE))
    odds = (_SCARCE / (shares.ravel()[grid.cell_of[rows]] + 1e-6)).clip(1, _GLIMPSE_ODDS)
    plants = stock.parts[rows] @ np.float32(PART_CODES == HIGH_VEGETATION)
    belief[rows] = (belief[rows] / (1 - plants * (1 - 1 / odds))).clip(max=1)
    return belief

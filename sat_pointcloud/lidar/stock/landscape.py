"""Whether a scan is of the kind that the stock model knows. It would name the parts of anything."""

import numpy as np

from sat_pointcloud.core.classes import GROUND, HIGH_VEGETATION
from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import SCATTER, TILT
from sat_pointcloud.lidar.stock.recognition import Recognition

FEWEST_POINTS = 20
LEAST_PLOT = 25  # square metres

_LANDSCAPE = 1000  # square metres: too large for one object, whatever covers it
_STOREY = 2.0  # metres
_LEAF_SCATTER, _WALL_TILT = 0.35, 0.9
_LEAFY = 0.1  # the share of the points
_LARGE_SURFACE = 100  # points


def is_landscape(scene: Scene, stock: Recognition) -> bool:
    """Whether things stand on open ground here, or a canopy hides it. One object or a room has neither."""
    area, open_share = _under_the_sky(scene)
    if _is_open(area, open_share):
        return True
    # An object is a skin. Foliage has depth, which shows in its shape or in the pulses that go through it.
    leafy = np.mean((scene.shape[:, SCATTER] > _LEAF_SCATTER) | scene.porous) > _LEAFY
    return bool(area > LEAST_PLOT and leafy and stock.belief_in(GROUND, HIGH_VEGETATION).mean() > 0.5)


def has_open_ground(scene: Scene) -> bool:
    return _is_open(*_under_the_sky(scene))


def _is_open(area: float, open_share: float) -> bool:
    return area > _LANDSCAPE or (area > LEAST_PLOT and open_share > 0.25)


def _under_the_sky(scene: Scene) -> tuple[float, float]:
    """The scan's square metres, and the share that is smooth ground. One with a lid on has none."""
    if len(scene) < FEWEST_POINTS:
        return 0, 0
    grid, terrain = scene.terrain.grid, scene.terrain
    smooth = rowwise(
        lambda shape: (shape[:, SCATTER] < _LEAF_SCATTER) & (shape[:, TILT] < _WALL_TILT), scene.shape
    )
    footprint, floor = grid.total() > 0, grid.total(terrain.ground & smooth) > 0
    lids = (
        smooth & (terrain.heights > _STOREY) & (scene.surfaces.sizes > _LARGE_SURFACE).take(scene.surfaces.of)
    )
    if (floor & (grid.total(lids) > 0)).sum() > floor.sum() / 2:
        return 0, 0
    return float(footprint.sum() * grid.cell**2), float(floor.sum() / footprint.sum())

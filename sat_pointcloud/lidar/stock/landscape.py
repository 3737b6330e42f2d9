"""Whether a scan is of the kind that the stock model knows. It would name the parts of anything."""

from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import SCATTER, TILT

FEWEST_POINTS = 20
LEAST_PLOT = 25  # square metres, if a good part of it is smooth ground

_LANDSCAPE = 1000  # square metres: too large for one object, whatever covers it
_STOREY = 2.0  # metres
_LEAF_SCATTER, _WALL_TILT = 0.35, 0.9
_LARGE_SURFACE = 100  # points


def is_landscape(scene: Scene) -> bool:
    """Whether things stand on open ground here. They do not in a scan of one object, or of a room."""
    if len(scene) < FEWEST_POINTS:
        return False
    grid, terrain = scene.terrain.grid, scene.terrain
    smooth = rowwise(
        lambda shape: (shape[:, SCATTER] < _LEAF_SCATTER) & (shape[:, TILT] < _WALL_TILT), scene.shape
    )
    footprint, floor = grid.total() > 0, grid.total(terrain.ground & smooth) > 0
    lids = (
        smooth & (terrain.heights > _STOREY) & (scene.surfaces.sizes > _LARGE_SURFACE).take(scene.surfaces.of)
    )
    if (floor & (grid.total(lids) > 0)).sum() > floor.sum() / 2:
        return False
    area = footprint.sum() * grid.cell**2
    return bool(area > _LANDSCAPE or (area > LEAST_PLOT and floor.sum() > footprint.sum() / 4))

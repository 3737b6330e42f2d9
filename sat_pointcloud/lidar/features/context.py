"""Features that need the ground: heights, and the surface, object and column that a point is part of."""

import numpy as np

from sat_pointcloud.kernels.groups import Groups, least_by, sums_by
from sat_pointcloud.kernels.threads import rowwise, together
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import SCATTER, TILT
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.spatial.columns import Columns, side_by_side
from sat_pointcloud.lidar.spatial.frame import arcsinh
from sat_pointcloud.lidar.spatial.raster import blur
from sat_pointcloud.lidar.spatial.segmentation import connected

_HEIGHT_COPIES = 8  # trees draw features evenly, and height deserves more draws than any other
_ROUGH_HEIGHT_COPIES = 3
_OFF_GROUND = 0.3  # metres
_LARGE_AREA = 400  # square metres; all larger things count the same, so a tile's edge cannot shrink them


def soft_height(heights: np.ndarray) -> np.ndarray:
    """Linear near the ground and logarithmic above: centimetres matter in grass, and metres in a crown."""
    return rowwise(lambda part: arcsinh(part / np.float32(0.3)), heights)


def all_features(scene: Scene, heights: np.ndarray) -> FeatureTable:
    """The scene's own features, and those that follow from (n,) heights above the ground, in metres."""
    height = soft_height(heights)
    traits = side_by_side(height, scene.shape[:, SCATTER], scene.shape[:, TILT], scene.signals)
    wholes = together(
        lambda: _group_features(scene, scene.surfaces, traits),
        lambda: _group_features(scene, Groups(connected(scene.closest, heights > _OFF_GROUND)), traits),
        lambda: _cover(scene, height, heights < _OFF_GROUND),
    )
    return scene.features.plus(
        Columns(height[:, None], count=_HEIGHT_COPIES),
        *[Columns(soft_height(scene.terrain.rough_heights))] * _ROUGH_HEIGHT_COPIES,
        *wholes,
    )


def _group_features(scene: Scene, groups: Groups, traits: np.ndarray) -> Columns:
    points = sums_by(groups.of, scene.mass, len(groups)).astype(np.float32)
    area = np.log(np.minimum(points * scene.frame.spacing**2, _LARGE_AREA))
    top = -least_by(groups.of, -traits[:, 0], len(groups))
    return Columns(side_by_side(area, top, groups.means(traits, scene.mass)), groups.of)


def _cover(scene: Scene, height: np.ndarray, low: np.ndarray) -> Columns:
    """Seen from above: the top and bottom of a column, how much reaches the ground, and how much is void."""
    grid = scene.terrain.grid
    points, reaching = grid.total(), grid.total(low)
    openness = [blur(reaching, radius) / (blur(points, radius) + 1e-6) for radius in (1, 4)]
    return grid.columns([-grid.lowest(-height), grid.lowest(height), *openness, blur(points > 0, 3)])

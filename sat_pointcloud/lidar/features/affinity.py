"""How close each point is to its neighbours, by the paper's weights."""

import numpy as np

from sat_pointcloud.core.options import Options
from sat_pointcloud.engine import weights
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import LINEARITY, UPRIGHT


def spatial_weights(scene: Scene, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """(n, 1 + k) neighbours of each point, starting with itself, and the weights to them, from 0 to 1."""
    neighbours = np.ascontiguousarray(scene.neighbours[:, : 1 + options.k])
    distances = scene.distances[:, : 1 + options.k]
    if options.weights == "gaussian":
        return neighbours, weights.gaussian(distances, sigma=1.5 * scene.frame.spacing)
    if options.weights == "cosine":  # between positions it would mean nothing, so it compares shapes
        return neighbours, weights.cosine(scene.shape[:, LINEARITY : UPRIGHT + 1], neighbours)
    return neighbours, weights.zelnik_manor_perona(distances, neighbours)

"""Trees vote for each point alone, and may call a few ground that lie far from the terrain."""

import numpy as np

from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.segmentation import connected
from sat_pointcloud.lidar.warm_start.start import WarmStart

_OFF_TERRAIN = 0.5  # metres
_TAUGHT = 100  # square metres; a larger patch is no slip, but what the seeds mean by ground


def without_stray_ground(ranks: np.ndarray, seeded: SeededScene, warm: WarmStart) -> np.ndarray:
    """The (n,) class `ranks`, with the next best class for such points, unless a seed lies among them."""
    if not (seeded.prepared.is_landscape and GROUND in warm.codes and len(warm.codes) > 1):
        return ranks
    scene, rank = seeded.scene, np.searchsorted(warm.codes, GROUND)
    strays = (ranks == rank) & ~scene.terrain.ground & (np.abs(warm.heights) > _OFF_TERRAIN)
    if not len(rows := np.flatnonzero(strays)):
        return ranks
    patch = connected(scene.closest, strays)[rows]
    vouched = np.bincount(patch, seeded.seeds[rows] == GROUND) > 0
    wide = np.bincount(patch, scene.mass[rows]) * scene.frame.spacing**2 > _TAUGHT
    rows, ranks = rows[~(vouched | wide)[patch]], ranks.copy()
    ranks[rows] = np.where(warm.codes == GROUND, -1, warm.scores[rows]).argmax(axis=1)
    return ranks

"""Model file 1 has four sizes of voxel, no stock model, and no notion of noise or of duplicates."""

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.kernels.threads import serial_blas, thread_limit
from sat_pointcloud.lidar.features.scene import FINEST_VOXEL, Scene
from sat_pointcloud.lidar.seeds.masks import usable
from sat_pointcloud.lidar.seeds.preparation import Prepared
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.terrain.wide_roofs import Plateaus

_WIDEST_VOXEL = 3.0  # metres, at least


def prepare(cloud: Cloud, options: Options, frame: Frame) -> Prepared:
    with thread_limit(options.threads), serial_blas():
        placed = Placed.of(cloud, np.flatnonzero(usable(cloud, options)), frame)
        scene = Scene.of(cloud, placed, options.k, _doublings(frame), _walled_roofs)
    unseen, no_rows = np.empty((len(scene), 0), np.float32), scene.rows[:0]
    points = np.arange(len(scene))
    return Prepared(
        scene,
        Recognition(unseen, unseen, *np.zeros((2, len(scene)), bool)),
        False,
        scene.rows,
        points,
        no_rows,
        no_rows,
    )


def _doublings(frame: Frame) -> tuple[int, ...]:
    more = int(np.clip(np.ceil(np.log2(_WIDEST_VOXEL / (8 * FINEST_VOXEL * frame.spacing))), 0, 3))
    return 0, 1, 1 + more // 2, 1 + (more + 1) // 2


def _walled_roofs(low: np.ndarray, high: np.ndarray, bare: np.ndarray, cell: float) -> np.ndarray:
    plateaus = Plateaus.of(low, bare, cell)
    return plateaus.walled[plateaus.of_cell].reshape(low.shape)

import numpy as np
import pytest

from sat_pointcloud import pipeline
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.smoothing.strays import without_stray_ground
from sat_pointcloud.lidar.warm_start.start import WarmStart
from tests.lidar.landscapes import BUILDING, GROUND, flat, landscape


@pytest.mark.parametrize(
    ("radius", "clicked", "stays"), [(2, False, False), (2, True, True), (9, False, True)]
)
def test_ground_on_a_roof_stays_only_if_it_is_clicked_or_wide(radius, clicked, stays):
    scan, truth = landscape(flat, roofs=[(20, 20, 50, 50, 6, BUILDING)])
    away = np.hypot(*(scan["xyz"][:, :2] - 35).T)
    cloud = Cloud(scan["xyz"], np.int32(GROUND * clicked * (away == away.min())))
    seeded = SeededScene.of(cloud, pipeline.prepare(cloud, Options()), Options())
    rows = seeded.scene.rows
    true, patch = np.int32(truth[rows] == BUILDING), away[rows] < radius
    ranks = true * ~patch
    warm = WarmStart(
        np.array([GROUND, BUILDING]), np.eye(2)[ranks], seeded.seeds, seeded.heights, seeded.seeds < 0
    )
    assert np.array_equal(without_stray_ground(ranks, seeded, warm), ranks if stays else true)

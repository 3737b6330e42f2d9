import numpy as np
import pytest

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.ground.surfaces import on_ground_surfaces
from tests.lidar.landscapes import BUILDING, GROUND, flat, hillside, landscape


def misjudged(relief, density):
    """A scene with one roof. A patch of it is believed to be ground, and a patch of the ground is not."""
    scan, truth = landscape(relief, density=density, roofs=[(10, 10, 45, 45, 5, BUILDING)])
    scene = Scene.whole(Cloud(scan["xyz"], truth))
    xy, ground = scan["xyz"][scene.rows, :2], truth[scene.rows] == GROUND
    wrong = (np.hypot(*(xy - 27).T) < 4) | (np.hypot(*(xy - 62).T) < 4)
    return scene, np.where(ground != wrong, 0.9, 0.1).astype(np.float32), ground


@pytest.mark.parametrize("density", [1, 10])
@pytest.mark.parametrize("relief", [flat, hillside])
def test_a_wrong_patch_goes_the_way_of_its_surface(relief, density):
    scene, belief, ground = misjudged(relief, density)
    settled = on_ground_surfaces(scene, belief, np.zeros(len(scene), bool), Options()) > 0.5
    assert np.sum((belief > 0.5) != ground) > 80
    assert not settled[~ground].any()
    assert np.sum(~settled[ground]) < 0.2 * np.sum(belief[ground] < 0.5)


def test_smoothing_turns_what_the_network_and_the_filter_both_miss():
    scene, belief, ground = misjudged(flat, 1)
    x, y = scene.xyz[:, :2].T
    wrong = np.flatnonzero((belief > 0.5) != ground)
    speck = wrong[np.hypot(x[wrong] - x[wrong[0]], y[wrong] - y[wrong[0]]).argsort()[:6]]
    belief[np.setdiff1d(wrong, speck)] = np.where(ground, 0.9, 0.1)[np.setdiff1d(wrong, speck)]
    scene.terrain.rough_heights[:, 0] = belief < 0.5
    for beta, errs in (1e6, True), (1, False):
        settled = on_ground_surfaces(scene, belief, np.zeros(len(scene), bool), Options(beta=beta)) > 0.5
        assert np.any(settled != ground) == errs


def test_grass_over_the_ground_is_left_to_the_network():
    scan, truth = landscape(flat, density=20, size=30)
    scan["xyz"][::3, 2] += 0.12
    scene = Scene.whole(Cloud(scan["xyz"], truth))
    belief = np.where(scene.rows % 3, 0.9, 0.3).astype(np.float32)
    assert np.mean(on_ground_surfaces(scene, belief, np.zeros(len(scene), bool), Options()) == belief) > 0.99

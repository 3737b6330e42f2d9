import numpy as np
import pytest

from sat_pointcloud import classify
from sat_pointcloud.lidar.terrain.noise import find_noise
from tests.lidar.landscapes import GROUND, as_one_vegetation, clicks, flat, hillside, ridge, town, worst_iou

LOW, HIGH = 7, 18


def clumps(ground, rng):
    centres = ground[rng.integers(len(ground), size=4)] - np.outer(rng.uniform(3, 15, 4), (0, 0, 1))
    return np.repeat(centres, 30, axis=0) + rng.normal(0, (1, 1, 0.3), (120, 3)), LOW


def single_echoes(ground, rng):
    return ground[rng.integers(len(ground), size=30)] - np.outer(rng.uniform(2, 30, 30), (0, 0, 1)), LOW


def haze(ground, rng):
    return rng.uniform((0, 0, 100), (80, 80, 400), (150, 3)) + (ground.min(axis=0)), HIGH


def cloud(ground, rng):
    return rng.normal(ground.mean(axis=0) + np.array([0, 0, 200]), (8, 8, 3), (500, 3)), HIGH


def origin(ground, rng):
    return np.zeros((3, 3)), LOW


def noisy_town(kind):
    scan, truth = town(returns=False)
    xyz = scan["xyz"] + (5e5, 5e6, 100)
    added, code = kind(xyz[truth == GROUND], np.random.default_rng(0))
    return np.vstack([xyz, added]), np.r_[truth, np.full(len(added), code)]


@pytest.mark.parametrize("kind", [clumps, single_echoes, haze, cloud, origin])
def test_noise_is_found_and_does_no_harm(kind):
    xyz, truth = noisy_town(kind)
    assert worst_iou(as_one_vegetation(classify(xyz)), truth) > 0.9


@pytest.mark.parametrize("relief", [flat, ridge, hillside])
@pytest.mark.parametrize("seed", range(3))
def test_a_clean_scan_has_no_noise(relief, seed):
    xyz = town(relief=relief, seed=seed)[0]["xyz"]
    assert (find_noise(xyz.astype(np.float32), 0.5) < 0).all()


def test_a_high_wire_and_a_mast_are_no_noise():
    along = np.arange(0, 80, 0.7)
    wire = np.column_stack([along, np.full_like(along, 30), 60 + 0.002 * (along - 40) ** 2])
    mast = np.column_stack([np.full((40, 2), 70), np.arange(0, 120, 3)])
    assert (find_noise(np.vstack([town()[0]["xyz"], wire, mast]).astype(np.float32), 0.5) < 0).all()


def test_noise_can_be_turned_off():
    assert not np.isin(classify(noisy_town(haze)[0], noise=False), (LOW, HIGH)).any()


@pytest.mark.filterwarnings("ignore:Check for mis-clicks")
def test_seeds_of_a_noise_class_turn_it_off():
    xyz, truth = noisy_town(haze)
    truth = np.where(truth == HIGH, LOW, truth)
    labels = classify(xyz, clicks(truth), protected=[12])
    assert HIGH not in labels
    assert np.mean(labels[truth == LOW] == LOW) > 0.9

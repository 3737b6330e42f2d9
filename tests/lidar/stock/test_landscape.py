"""Forest plots are landscapes. Rooms and single objects are not, and no class spreads over them unopposed."""

import numpy as np
import pytest

from sat_pointcloud import SatpcError, classify
from tests.lidar.landscapes import GROUND, TREE, as_one_vegetation, clicks, flat, hillside, town

pytestmark = pytest.mark.filterwarnings("ignore:No ground shows")


def plot(area, density, relief):
    """A round clip under a closed canopy, which one echo in forty gets through."""
    rng, count = np.random.default_rng(0), int(area * density)
    place = np.sqrt(area / np.pi * rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    x, y, ground = place.real, place.imag, np.arange(count) % 40 == 0
    canopy = 22 + 3 * np.sin(x / 2) * np.cos(y / 2.5) - rng.exponential(4, count).clip(max=17)
    xyz = np.column_stack([x, y, relief(x, y) + np.where(ground, rng.normal(0, 0.03, count), canopy)])
    return xyz, np.where(ground, GROUND, TREE)


def room():
    directions = np.random.default_rng(0).normal(size=(40_000, 3))
    return (7, 6, 1.5) * directions / np.abs(directions).max(axis=1, keepdims=True)


@pytest.mark.parametrize("delivered", [False, True], ids=["raw", "delivered"])
@pytest.mark.parametrize("relief", [flat, hillside], ids=["above the ground", "above the sea"])
@pytest.mark.parametrize(("area", "density"), [(100, 1), (100, 60), (400, 0.5), (400, 15), (900, 4)])
def test_a_plot_under_a_closed_canopy_is_classified(area, density, relief, delivered):
    xyz, truth = plot(area, density, relief)
    labels = as_one_vegetation(classify(xyz, np.where(truth == GROUND, GROUND, 1) * delivered))
    assert np.mean(labels[truth == TREE] == TREE) > 0.95
    assert np.mean(labels[truth == TREE] == GROUND) < 0.04


@pytest.mark.parametrize("floor", ["unlabelled", "clicked", "delivered", "complete beside chairs"])
def test_a_room_asks_for_seeds_of_two_classes(floor):
    xyz = room()
    labels = GROUND * (xyz[:, 2] < -1.499)
    given = {
        "unlabelled": {},
        "clicked": {"labels": clicks(labels)},
        "delivered": {"labels": labels},
        "complete beside chairs": {
            "labels": labels + clicks(20 * (xyz[:, 0] > 6.9) * ~labels.astype(bool)),
            "complete": [2],
        },
    }
    with pytest.raises(SatpcError, match=r"a room.*label a few points"):
        classify(xyz, **given[floor])


def test_one_class_does_not_spread_by_way_of_the_last_result():
    scan, truth = town()
    with pytest.raises(SatpcError, match=r"Class 2 \(ground\) would spread.*leave out --previous"):
        classify(**scan, labels=clicks(GROUND * (truth == GROUND)), previous=np.full(len(truth), GROUND))


def test_complete_classes_do_not_spread_for_want_of_another():
    scan, truth = town()
    with pytest.raises(SatpcError, match="none is left for the other points"):
        classify(**scan, labels=truth * (truth != TREE), complete=[2, 6], auto_seeds=False)

import laspy
import numpy as np
import pytest

from sat_pointcloud import SatpcError, classify
from tests.doors import CAR, TRUTH
from tests.lidar.landscapes import (
    BRIDGE,
    BUILDING,
    GROUND,
    TREE,
    as_one_vegetation,
    clicks,
    flat,
    hillside,
    landscape,
    ridge,
    rolling,
    town,
    worst_iou,
)

RELIEFS = [flat, rolling, ridge, hillside]


def unaided(scan, **options):
    return as_one_vegetation(classify(**scan, **options))


@pytest.mark.parametrize("returns", [True, False], ids=["lidar", "photogrammetry"])
@pytest.mark.parametrize("relief", RELIEFS)
def test_a_town_needs_no_labels(relief, returns):
    scan, truth = town(relief=relief, returns=returns)
    assert worst_iou(unaided(scan), truth) > 0.97


@pytest.mark.parametrize("relief", RELIEFS)
@pytest.mark.parametrize(("density", "size", "noise"), [(4, 80, 0.02), (0.5, 200, 0.05), (15, 40, 0.06)])
def test_a_bare_field_is_ground(relief, density, size, noise):
    scan, _ = landscape(relief, density=density, size=size, noise=noise)
    labels = classify(**scan)
    assert np.mean(labels == GROUND) > 0.96
    assert set(labels) <= {GROUND, 3}  # the roughest points may pass for grass


@pytest.mark.parametrize("returns", [True, False])
@pytest.mark.parametrize("relief", RELIEFS)
def test_a_forest_gets_no_buildings(relief, returns):
    scan, _ = landscape(relief, trees=150, returns=returns)
    labels = unaided(scan)
    assert BUILDING not in labels
    assert np.isin(labels, (GROUND, TREE)).mean() > 0.998


@pytest.mark.parametrize("west", [30, -1], ids=["whole", "cut by the tile's edge"])
def test_a_roof_of_two_hectares_is_not_ground(west):
    scan, truth = landscape(flat, size=220, density=1.5, roofs=[(west, 30, 170, 180, 8, BUILDING)])
    assert worst_iou(unaided(scan), truth) > 0.99


def test_low_outliers_do_not_pull_the_ground_down():
    scan, truth = town()
    scan["xyz"][::300, 2] -= np.random.default_rng(0).uniform(2, 30, len(truth[::300]))
    sound = np.arange(len(truth)) % 300 > 0
    assert worst_iou(unaided(scan)[sound], truth[sound]) > 0.99


def test_delivered_ground_is_kept():
    scan, truth = town()
    given = np.where(truth == GROUND, GROUND, 1)
    given[np.flatnonzero(truth == BUILDING)[:3]] = GROUND
    labels = unaided(scan, labels=given)
    assert (labels[given == GROUND] == GROUND).all()
    assert worst_iou(labels, truth) > 0.99


def test_vegetation_is_cut_at_the_heights_given():
    scan, truth = landscape(flat, trees=60)
    labels, z = classify(**scan, vegetation_heights=(8, 12)), scan["xyz"][:, 2]
    clear = (truth == TREE) & (np.abs(z - 8) > 0.2) & (np.abs(z - 12) > 0.2)
    assert np.mean(labels[clear] == 3 + np.searchsorted([8, 12], z[clear])) > 0.99
    assert set(labels) == {2, 3, 4, 5}


def test_clicks_on_a_bridge_are_enough_with_automatic_seeds_added():
    roofs = [(10, 10, 24, 20, 8, BUILDING), (50, 12, 66, 24, 9, BUILDING), (5, 50, 75, 57, 3, BRIDGE)]
    scan, truth = town(relief=flat, roofs=roofs)
    labels = unaided(scan, labels=clicks(np.where(truth == BRIDGE, truth, 0)), add_auto_seeds=True)
    assert worst_iou(labels, truth) > 0.9


@pytest.mark.parametrize("radius", [0.1, 5, 50])
@pytest.mark.parametrize("norm", [2, np.inf], ids=["ball", "box"])
def test_a_scan_of_one_object_asks_for_seeds(norm, radius):
    directions = np.random.default_rng(0).normal(size=(10_000, 3))
    xyz = radius * directions / np.linalg.norm(directions, norm, axis=1, keepdims=True)
    with pytest.raises(SatpcError, match=r"one object.*label a few points"):
        classify(xyz)

    halves = np.where(xyz[:, 2] > 0, 20, 21)
    with pytest.warns(UserWarning, match="no automatic seeds"):
        assert set(classify(xyz, clicks(halves), add_auto_seeds=True)) == {20, 21}


@pytest.mark.parametrize("count", [1, 4, 5, 12])
def test_a_handful_of_points_asks_for_seeds(count):
    with pytest.raises(SatpcError, match="label a few points"):
        classify(np.random.default_rng(0).uniform(0, 100, (count, 3)))


def test_automatic_seeds_can_be_turned_off():
    with pytest.raises(SatpcError, match="no seeds"):
        classify(**town()[0], auto_seeds=False)


def test_repeated_points_change_nothing():
    scan, truth = town()
    rows = np.r_[np.arange(len(truth)), np.repeat(np.flatnonzero(scan["xyz"][:, 0] > 40), 3)]
    repeated = {name: values[rows] for name, values in scan.items()}
    assert np.array_equal(classify(**repeated), classify(**scan)[rows])


def test_a_wide_roof_that_the_edge_cuts_on_three_sides_is_a_building():
    scan, truth = town(relief=flat, size=120, roofs=[(80, -1, 121, 121, 8, BUILDING)])
    assert worst_iou(unaided(scan), truth) > 0.97


def test_wires_get_their_class_and_cars_get_none():
    las = laspy.read(TRUTH)
    labels, truth = classify(las.xyz, intensity=las.intensity), np.array(las.classification)
    assert np.mean(labels[truth == 14] == 14) > 0.9
    assert np.mean(labels[truth == CAR] == 1) > 0.75
    assert not np.isin(labels, (9, 17)).any()


@pytest.mark.parametrize(
    ("find", "expected"), [("ground", {1, 2}), ("ground,vegetation,building", {1, 2, 3, 4, 5, 6})]
)
def test_the_classes_to_find_can_be_limited(find, expected):
    las = laspy.read(TRUTH)
    labels = classify(las.xyz, find=find)
    assert set(labels) == expected
    assert np.mean((labels == GROUND) == (las.classification == GROUND)) > 0.98


def test_a_few_level_points_of_a_very_sparse_scan_are_no_lake():
    scan, _ = landscape(lambda x, y: 0.5 * np.sin(x / 25) * np.sin(y / 25), size=2000, density=0.005)
    assert 9 not in classify(**scan, units="m")


@pytest.mark.filterwarnings("ignore:Check for mis-clicks")
@pytest.mark.parametrize("draw", range(3))
def test_stray_clicks_of_a_new_class_oust_no_standard_one(draw):
    las = laspy.read(TRUTH)
    truth = as_one_vegetation(np.array(las.classification))
    seeds = np.maximum(clicks(CAR * (truth == CAR), 20, draw), CAR * (clicks(truth, 3, draw) > 0))
    labels = unaided({"xyz": las.xyz}, labels=seeds, add_auto_seeds=True)
    assert all(np.mean(labels[truth == code] == code) > 0.8 for code in (GROUND, TREE, BUILDING))

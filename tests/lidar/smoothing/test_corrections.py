"""A click on a mistake cures it, and the rest of the last result holds."""

import laspy
import numpy as np
import pytest

from sat_pointcloud import classify
from tests.doors import CAR, TRUTH, VILLAGE, classes, refusal, small_scan, succeeds
from tests.lidar.landscapes import BUILDING, GROUND, TREE, as_one_vegetation, clicks, flat, town, worst_iou

pytestmark = pytest.mark.filterwarnings("ignore:Check for mis-clicks")


def middle_of(scan, chosen):
    rows = np.flatnonzero(chosen)
    return rows[np.linalg.norm(scan["xyz"][rows] - scan["xyz"][rows].mean(axis=0), axis=1).argmin()]


def test_one_click_cures_a_roof_and_leaves_the_rest():
    scan, truth = town(relief=flat)
    roof = (truth == BUILDING) & (scan["xyz"][:, 0] < 30)
    seeds = clicks(np.where(roof, 0, truth))
    seeds[middle_of(scan, roof)] = BUILDING
    labels = classify(**scan, labels=seeds, previous=np.where(roof, GROUND, truth))
    assert np.mean(labels[roof] == BUILDING) > 0.97
    assert np.mean((labels == truth)[~roof]) > 0.995


def test_clicks_on_an_automatic_result_keep_its_other_classes():
    las = laspy.read(TRUTH)
    truth, scan = np.array(las.classification), {"xyz": las.xyz, "intensity": las.intensity}
    first = classify(**scan)
    seeds = clicks(np.where(np.isin(truth, (CAR, BUILDING)), truth, 0), 8)
    labels = classify(**scan, labels=seeds, previous=first)
    assert np.mean(labels[truth == CAR] == CAR) > 0.8
    assert np.mean((labels == first)[truth != CAR]) > 0.98


def test_a_round_with_no_new_seeds_changes_next_to_nothing():
    las, _ = small_scan()
    first = classify(las.xyz, las.classification)
    assert np.mean(classify(las.xyz, las.classification, previous=first) == first) > 0.99


def test_a_wrong_click_does_not_turn_the_scan():
    scan, truth = town()
    seeds = clicks(truth)
    seeds[np.flatnonzero((truth == TREE) & (seeds == 0))[0]] = BUILDING
    assert worst_iou(as_one_vegetation(classify(**scan, labels=seeds, previous=truth)), truth) > 0.9


def test_the_command_starts_from_a_file_in_any_order(tmp_path):
    las = laspy.read(VILLAGE)
    succeeds("classify", VILLAGE, tmp_path / "in_order.las", "--previous", TRUTH)
    shuffled = laspy.read(TRUTH)
    shuffled.points = shuffled.points[np.random.default_rng(0).permutation(len(las))]
    shuffled.write(tmp_path / "previous.las")
    succeeds("classify", VILLAGE, tmp_path / "out.las", "--previous", tmp_path / "previous.las")
    assert np.mean(classes(tmp_path / "out.las") == classes(tmp_path / "in_order.las")) > 0.999
    assert np.mean(classes(tmp_path / "out.las") == classes(TRUTH)) > 0.99


def test_a_result_for_another_scan_is_refused(tmp_path):
    small_scan()[0].write(tmp_path / "other.las")
    error = refusal("classify", VILLAGE, tmp_path / "out.las", "--previous", tmp_path / "other.las")
    assert "holds other points" in error

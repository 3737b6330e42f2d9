"""Labels may be partial: some classes delivered whole, some clicked, and some lacking."""

import json
import logging

import laspy
import numpy as np
import pytest

from sat_pointcloud import classify
from tests.doors import CAR, TRUTH, classes, succeeds
from tests.lidar.landscapes import BUILDING, GROUND, TREE, as_one_vegetation, clicks, flat, town, worst_iou

WATER, VENDORS = 9, 28


@pytest.fixture
def said(caplog):
    caplog.set_level(logging.INFO, "sat_pointcloud")
    return caplog


def delivered(truth, *codes):
    return np.where(np.isin(truth, codes), truth, 1)


def with_patch(code):
    """A town with part of its ground in another class."""
    scan, truth = town(relief=flat)
    truth[(truth == GROUND) & (scan["xyz"][:, 0] < 8)] = code
    return scan, truth


@pytest.mark.parametrize("code", [WATER, VENDORS])
def test_a_delivery_is_kept_and_gets_what_it_lacks(code, said):
    scan, truth = with_patch(code)
    labels = classify(**scan, labels=delivered(truth, GROUND, code))
    assert worst_iou(as_one_vegetation(labels), truth) > 0.97
    assert np.array_equal(labels == code, truth == code)
    assert "are complete, and kept; finding vegetation, buildings" in said.text


def test_delivered_buildings_do_not_spread_to_the_trees():
    scan, truth = town()
    labels = classify(**scan, labels=delivered(truth, GROUND, BUILDING))
    assert np.array_equal(labels == BUILDING, truth == BUILDING)
    assert np.mean(as_one_vegetation(labels)[truth == TREE] == TREE) > 0.97


def test_clicks_on_a_delivery_teach_one_more_class():
    las = laspy.read(TRUTH)
    truth = as_one_vegetation(np.array(las.classification))
    seeds = np.where(truth == GROUND, GROUND, clicks(np.where(truth == CAR, CAR, 0)))
    labels = as_one_vegetation(classify(las.xyz, seeds, intensity=las.intensity))
    assert (
        worst_iou(
            labels, np.where(np.isin(truth, (TREE, BUILDING, CAR)), truth, 0) + GROUND * (truth == GROUND)
        )
        > 0.7
    )


def test_a_clicked_class_may_take_the_place_of_standard_ones():
    scan, truth = town()
    truth = np.where(truth == GROUND, GROUND, 20)
    assert worst_iou(classify(**scan, labels=np.where(truth == GROUND, GROUND, clicks(truth))), truth) > 0.97


@pytest.mark.filterwarnings("ignore:Check for mis-clicks")
def test_a_few_clicks_on_a_delivery_oust_no_standard_class():
    scan, truth = town()
    seeds = np.where(truth == GROUND, GROUND, BUILDING * (clicks(np.where(truth == TREE, TREE, 0), 3) > 0))
    assert worst_iou(as_one_vegetation(classify(**scan, labels=seeds)), truth) > 0.85


def test_clicks_alone_keep_the_users_classes_and_warn_of_what_they_miss():
    scan, truth = town()
    with pytest.warns(UserWarning, match=r"About \d+% .* like vegetation .* at \(.*--add-auto-seeds"):
        labels = classify(**scan, labels=clicks(np.where(truth == TREE, 0, truth)))
    assert set(labels) == {GROUND, BUILDING}


def test_options_overrule_the_decision_either_way():
    scan, truth = town()
    one_house = (truth == BUILDING) & (scan["xyz"][:, 0] < 30)
    seeds = np.where(one_house, BUILDING, delivered(truth, GROUND))
    assert np.mean(classify(**scan, labels=seeds)[truth == BUILDING] == BUILDING) > 0.97
    near = (truth == BUILDING) & ~one_house
    assert BUILDING not in classify(**scan, labels=seeds, complete=[BUILDING])[near]

    few_missing = np.where(np.arange(len(truth)) % 20, delivered(truth, GROUND), 1)
    missing = (few_missing == 1) & (truth == GROUND)
    assert GROUND not in classify(**scan, labels=few_missing)[missing]
    assert np.mean(classify(**scan, labels=few_missing, clicked=[GROUND])[missing] == GROUND) > 0.97


def test_a_second_run_changes_next_to_nothing(tmp_path):
    first, second, report = (tmp_path / name for name in ("first.las", "second.las", "report.json"))
    succeeds("classify", TRUTH, first, "--unlabelled", "1,2,3,4,5,6,14,64")
    succeeds("classify", first, second, "--report", report)
    assert np.mean(classes(first) == classes(second)) > 0.998
    assert {GROUND, TREE, BUILDING} <= set(json.loads(report.read_text())["complete"])


def test_what_a_thinned_delivery_leaves_over_is_not_given_a_class_that_nothing_looks_like(shared_data):
    las = laspy.read(shared_data / "scenes" / "ign-urban.laz")
    truth = np.array(las.classification)
    las.classification[(truth == GROUND) & (np.random.default_rng(0).random(len(truth)) < 0.57)] = 1
    las.write("in.las")
    succeeds("classify", "in.las", "out.las")
    assert np.mean(classes("out.las") == WATER) < 0.001
    assert np.mean(classes("out.las")[truth == GROUND] == GROUND) > 0.97

"""What comes of the user's seeds, right and wrong, and of labels to refine."""

import re
import warnings

import numpy as np
import pytest

from sat_pointcloud import SatpcError, classify, refine
from sat_pointcloud.lidar.model.vegetation_layers import Strata
from tests.doors import small_scan
from tests.lidar.landscapes import BUILDING, GROUND, TREE, clicks, town, worst_iou


@pytest.mark.parametrize("weights", ["zmp", "gaussian", "cosine"])
def test_clicks_classify_a_town_without_a_warning(weights):
    scan, truth = town()
    with warnings.catch_warnings(action="error"):
        assert worst_iou(classify(**scan, labels=clicks(truth), weights=weights), truth) > 0.98


@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("ft", 0.3048)])
def test_a_mis_click_is_named_by_its_place_and_does_little_harm(units, metres):
    scan, truth = town()
    scan["xyz"] /= metres
    labels = clicks(truth)
    slip = np.flatnonzero((truth == BUILDING) & (labels == 0))[0]
    labels[slip] = GROUND
    named = "ground at ({:.2f}, {:.2f}, {:.2f}) looks like building.".format(*scan["xyz"][slip])
    with pytest.warns(UserWarning, match=f"surroundings: {re.escape(named)}"):
        result = classify(**scan, labels=labels, units=units)
    assert result[slip] == GROUND
    assert worst_iou(result, truth) > 0.95


@pytest.mark.filterwarnings("ignore:Check for mis-clicks")
def test_errors_have_low_confidence():
    las, truth = small_scan()
    labels, confidence = classify(las.xyz, las.classification, confidence=True)
    doubtful = confidence <= np.quantile(confidence, 0.2)
    assert doubtful[labels != truth].mean() > 0.7


@pytest.mark.parametrize(("codes", "points_to_refine"), [([2, 6], True), ([6, 6], False)])
def test_a_fully_labelled_scan_is_sent_to_refine_only_if_that_would_take_it(codes, points_to_refine):
    with pytest.raises(SatpcError, match="--unlabelled") as refusal:
        classify(np.eye(3)[:2], codes)
    assert ("satpc refine" in str(refusal.value)) == points_to_refine


def spoilt(scan, truth):
    """A tenth of the labels wrong singly, and a patch of the ground called building."""
    rng, labels = np.random.default_rng(1), truth.copy()
    single = rng.random(len(truth)) < 0.1
    labels[single] = rng.choice([GROUND, TREE, BUILDING], single.sum())
    patch = (np.hypot(*(scan["xyz"][:, :2] - (32, 32)).T) < 2) & (truth == GROUND)
    labels[patch] = BUILDING
    return labels, patch


def test_refining_mends_speckle_and_patches():
    scan, truth = town()
    labels, patch = spoilt(scan, truth)
    mended = refine(**scan, labels=labels)
    assert worst_iou(mended, truth) > 0.97
    assert set(mended[patch]) == {GROUND}


def test_refining_leaves_kept_classes_alone():
    scan, truth = town()
    labels, _ = spoilt(scan, truth)
    mended = refine(**scan, labels=labels, keep=[BUILDING])
    assert (mended[labels == BUILDING] == BUILDING).all()
    assert np.mean((mended == truth)[labels != BUILDING]) > 0.99


def test_refining_leaves_right_labels_right_even_for_rare_classes():
    las, truth = small_scan()
    assert worst_iou(refine(las.xyz, truth, intensity=las.intensity), truth) > 0.9


@pytest.mark.parametrize("size", [24, 40, 80])
def test_refining_keeps_a_rare_thing_and_removes_as_many_strays(size):
    scan, truth = town()
    labels, _ = spoilt(scan, truth)
    crowns, rng = np.flatnonzero(truth == TREE), np.random.default_rng(size)
    top = scan["xyz"][crowns[scan["xyz"][crowns, 2].argmax()]]
    thing = crowns[np.linalg.norm(scan["xyz"][crowns] - top, axis=1).argsort()[:size]]
    labels[rng.choice(len(labels), size, replace=False)], labels[thing] = 71, 70
    mended = refine(**scan, labels=labels)
    assert np.mean(mended[thing] == 70) > 0.9
    assert np.sum(mended == 70) < 1.5 * size  # the rest of the crown looks just the same
    assert 71 not in mended


@pytest.mark.parametrize(("low", "high", "expected"), [(1.0, 2.0, 1.5), (5.0, 5.2, 5.1)])
def test_vegetation_is_cut_at_the_usual_height_unless_the_seeds_object(low, high, expected):
    heights = np.r_[np.full(20, low), np.full(20, high)]
    strata = Strata.from_seeds(np.repeat([4, 5], 20), heights, (0.5, 1.5))
    assert (strata.codes, strata.cuts, strata.hold) == ((4, 5), (pytest.approx(expected, abs=0.05),), 1)


def test_classes_that_are_not_layers_are_not_cut():
    heights = np.tile(np.linspace(1, 20, 20), 2)
    strata = Strata.from_seeds(np.repeat([4, 5], 20), heights, (0.5, 1.5))
    votes = np.array([[0.9, 0.1], [0.1, 0.9]], np.float32)
    assert strata.layers(np.array([19, 2]), np.array([4, 5]), votes).tolist() == [4, 5]


def test_a_few_odd_clicks_do_not_move_a_cut():
    heights = np.r_[np.linspace(0.05, 0.45, 10), np.linspace(0.6, 1.4, 10), np.full(5, 0.3), np.zeros(15)]
    assert Strata.from_seeds(np.repeat([3, 4], [10, 30]), heights, (0.5, 1.5)).cuts == (0.5,)

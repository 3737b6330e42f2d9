import json

import numpy as np
import pytest

from tests.doors import refusal, small_scan, succeeds


@pytest.fixture
def las():
    """Write truth.las, and give the same scan with every building called ground."""
    las, truth = small_scan()
    las.classification = truth
    las.write("truth.las")
    las.classification[truth == 6] = 2
    return las


def test_table_and_json_agree(las):
    las.write("result.las")
    scores = json.loads(succeeds("evaluate", "result.las", "truth.las", "--json").stdout)
    text = succeeds("evaluate", "result.las", "truth.las").stdout

    buildings = next(entry["points"] for entry in scores["classes"] if entry["code"] == 6)
    assert scores["accuracy"] == pytest.approx(1 - buildings / len(las))
    assert f"mIoU {100 * scores['miou']:.1f}%" in text
    assert f"kappa {scores['kappa']:.1%}" in text
    assert f"type I error 0.00%, type II error {scores['ground']['type_2']:.2%}" in text
    assert "--unlabelled" not in text
    rows = [line.split() for line in text.splitlines()]
    assert ["6", "building", f"{buildings:,}", "-", "0.0", "0.0"] in rows
    assert ["6", "building", f"{buildings:,}", "0", "0", "0", "0", "0"] in rows


def test_unlabelled_truth_is_not_scored(las):
    las.write("result.las")
    done = succeeds("evaluate", "result.las", "truth.las", "--unlabelled", "building", "--json")
    assert json.loads(done.stdout)["accuracy"] == 1


def test_objects_in_class_1_are_not_left_out_in_silence(las):
    las.classification[las.classification != 2] = 1
    las.write("ground.las")
    text = succeeds("evaluate", "truth.las", "ground.las").stdout
    assert "type II error undefined" in text
    assert "--unlabelled 0" in text
    assert (
        "type II error 0.00%" in succeeds("evaluate", "truth.las", "ground.las", "--unlabelled", "0").stdout
    )


def test_a_copy_with_another_scale_and_no_crs_holds_the_same_points(las):
    las.change_scaling(scales=[0.003] * 3)
    las.vlrs.clear()
    las.write("result.las")
    succeeds("evaluate", "result.las", "truth.las")


def test_the_order_of_the_points_is_of_no_account(las):
    las.write("result.las")
    las[np.random.default_rng(0).permutation(len(las))].write("shuffled.las")
    scores = [
        succeeds("evaluate", name, "truth.las", "--json").stdout for name in ("result.las", "shuffled.las")
    ]
    assert scores[0] == scores[1]


@pytest.mark.parametrize(("rows", "cause"), [(slice(1, None), "has"), (slice(None, None, -1), "elsewhere")])
def test_other_points_are_refused(las, rows, cause):
    las.points = las.points[rows].copy()
    las.X[0] += 1
    las.write("result.las")
    error = refusal("evaluate", "result.las", "truth.las")
    assert cause in error
    assert "same points" in error


def test_two_fields_of_one_file_can_be_compared(las):
    las.user_data = [2] * len(las)
    las.write("both.las")
    fields = "--label-field", "user_data", "--truth-field", "classification"
    scores = json.loads(succeeds("evaluate", "both.las", "both.las", *fields, "--json").stdout)
    assert scores["accuracy"] == pytest.approx((las.classification == 2).mean())

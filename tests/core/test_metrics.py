import numpy as np
import pytest
from sklearn import metrics as reference

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.metrics import count_moved, score


def test_scores_match_scikit_learn():
    rng = np.random.default_rng(0)
    truth = rng.choice([-1, 0, 2, 6, 200], 1000)
    result = np.where(rng.random(1000) < 0.7, truth, rng.choice([1, 2, 6, 9], 1000))
    scores = score(result, truth, unlabelled=(0,))

    pair, true_codes = (truth[truth > 0], result[truth > 0]), [2, 6, 200]
    assert scores["scored"] == len(pair[0])
    assert scores["accuracy"] == pytest.approx(reference.accuracy_score(*pair))
    assert scores["miou"] == pytest.approx(reference.jaccard_score(*pair, labels=true_codes, average="macro"))
    assert scores["kappa"] == pytest.approx(reference.cohen_kappa_score(*pair))
    assert scores["ground"]["kappa"] == pytest.approx(reference.cohen_kappa_score(*np.equal(pair, 2)))
    assert scores["confusion"] == reference.confusion_matrix(*pair).tolist()
    for key, measure in [("precision", reference.precision_score), ("recall", reference.recall_score)]:
        ours = [entry[key] for entry in scores["classes"] if entry["code"] in true_codes]
        assert ours == pytest.approx(measure(*pair, labels=true_codes, average=None))


def test_an_undefined_ratio_is_none():
    missed, invented = score(np.array([9]), np.array([2]), unlabelled=())["classes"]
    assert (missed["precision"], missed["recall"], missed["iou"]) == (None, 0, 0)
    assert (invented["precision"], invented["recall"], invented["iou"]) == (0, None, None)


def test_ground_errors_are_those_of_the_isprs_filter_test():
    truth = np.repeat([2, 2, 6, 5, 5], [90, 10, 15, 5, 280])
    result = np.repeat([2, 1, 2, 2, 6], [90, 10, 15, 5, 280])
    ground = score(result, truth, unlabelled=())["ground"]
    assert (ground["type_1"], ground["type_2"], ground["total"]) == (10 / 100, 20 / 300, 30 / 400)


@pytest.mark.parametrize(("code", "type_1", "type_2"), [(2, 0, None), (6, None, 0)])
def test_one_class_has_no_kappa_and_one_type_of_error(code, type_1, type_2):
    scores = score(np.full(7, code), np.full(7, code), unlabelled=())
    assert scores["kappa"] is None
    assert scores["ground"] == {"type_1": type_1, "type_2": type_2, "total": 0, "kappa": None}


def test_truth_without_labels_is_refused():
    with pytest.raises(SatpcError, match="no labelled point"):
        score(np.array([2, 6]), np.array([0, 1]), unlabelled=(0, 1))


def test_values_that_are_no_classes_are_refused():
    with pytest.raises(SatpcError, match="different values"):
        score(np.arange(60_000), np.arange(60_000), unlabelled=())


@pytest.mark.parametrize("unit", [1, 1e-5])
def test_moved_points_are_counted_in_metres_and_in_degrees(unit):
    xyz = np.random.default_rng(0).uniform(0, 100, (1000, 3))
    xyz[0], xyz[1] = np.nan, 100_000
    copy = xyz.round(2)
    copy[5:8, 0] += 1
    assert count_moved(copy * unit, xyz * unit) == 3

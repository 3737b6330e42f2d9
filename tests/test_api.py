import json

import numpy as np
import pytest

import sat_pointcloud as sat
from tests.doors import classes, small_scan, succeeds

XYZ = np.zeros((4, 3))


@pytest.fixture(scope="module")
def scan():
    las, truth = small_scan()
    measured = {name: las[name] for name in ("intensity", "return_number", "number_of_returns")}
    return las, truth, measured


def test_every_public_name_loads():
    assert all(getattr(sat, name).__doc__ for name in sat.__all__)


def test_python_gives_what_the_command_gives(scan, tmp_path):
    las, _, measured = scan
    las.write(tmp_path / "in.las")
    succeeds("classify", tmp_path / "in.las", tmp_path / "out.las", "--k", "8")
    labels = sat.classify(las.xyz, las.classification, k=8, **measured)
    assert labels.dtype == np.int32
    assert np.array_equal(labels, classes(tmp_path / "out.las"))


def test_confidence_is_lower_where_the_class_is_wrong(scan):
    las, truth, measured = scan
    labels, confidence = sat.classify(las.xyz, las.classification, confidence=True, **measured)
    assert 0 <= confidence.min() <= confidence.max() <= 1
    assert confidence[labels != truth].mean() < confidence[labels == truth].mean()


def test_read_only_arrays_nan_labels_and_feet(scan):
    las, _, _ = scan
    xyz, seeds = las.xyz / 0.3048, np.where(las.classification == 0, np.nan, las.classification)
    xyz.flags.writeable = seeds.flags.writeable = False
    assert (sat.classify(xyz, seeds, units="ft") == sat.classify(las.xyz, las.classification)).mean() > 0.98


def test_no_labels_means_automatic_seeds(scan, caplog):
    las, truth, measured = scan
    with caplog.at_level("INFO", "sat_pointcloud"):
        assert (sat.classify(las.xyz, **measured) == truth).mean() > 0.8
    assert "automatic" in caplog.text.lower()


def test_a_warning_points_at_the_callers_line(scan):
    las, _, _ = scan
    model = sat.train(las.xyz, las.classification)
    with pytest.warns(UserWarning, match="sparser") as caught:
        sat.classify(las.xyz * 5, model=model, units="m")
    assert caught[0].filename == __file__


def test_refine_mends_labels(scan):
    las, truth, measured = scan
    noisy = truth.copy()
    noisy[::20] = 6
    assert (sat.refine(las.xyz, noisy, **measured) != truth).sum() < (noisy != truth).sum() / 2


def test_a_model_works_from_memory_and_from_its_file(scan, tmp_path):
    las, truth, measured = scan
    model = sat.train(las.xyz, las.classification, **measured)
    assert isinstance(model, sat.Model)
    model.save(tmp_path / "village.model")
    labels = sat.classify(las.xyz, model=model, **measured)
    assert (labels == truth).mean() > 0.85
    assert np.array_equal(labels, sat.classify(las.xyz, model=str(tmp_path / "village.model"), **measured))


def test_evaluate_takes_lists_and_gives_plain_json():
    scores = sat.evaluate([2, 2, 6, 6], [2, 6, 6, 1])
    assert json.loads(json.dumps(scores)) == scores
    assert (scores["scored"], scores["miou"]) == (3, 0.5)
    assert sat.evaluate([2, 2], np.ma.masked_equal([2, 6], 6))["scored"] == 1
    assert sat.evaluate([0, 1], [0, 1], unlabelled=[])["scored"] == 2
    with pytest.raises(sat.SatpcError, match=r"result .* shape \(2,\), not \(1,\)"):
        sat.evaluate([2], [2, 6])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"xyz": XYZ.T}, r"xyz .* shape \(n, 3\), not \(3, 4\)"),
        ({"xyz": "scan.las"}, "xyz must be an array of numbers"),
        ({"xyz": [[0, 0, 0], [0, 0]]}, "rows differ in length"),
        ({"xyz": XYZ[:0]}, "no points"),
        ({"labels": [2, 6]}, r"labels .* shape \(4,\)"),
        ({"labels": [2, 6, 0, 0.5]}, "whole numbers"),
        ({"labels": [2, 6, 0, 2**40]}, "class codes"),
        ({"rgb": np.zeros(4)}, r"rgb .* shape \(4, 3\)"),
        ({"model": 3}, "model must be"),
        ({"beta": -1}, "beta must be"),
        ({"treads": 2}, "Did you mean 'threads'"),
        ({"seeds": "seeds.csv"}, "does not apply"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, cause):
    with pytest.raises(sat.SatpcError, match=cause):
        sat.classify(**{"xyz": XYZ, **arguments})

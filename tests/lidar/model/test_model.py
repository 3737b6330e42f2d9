import io
import zipfile
from pathlib import Path

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud import Model, SatpcError, classify, train
from tests.lidar.landscapes import clicks, hillside, town, worst_iou

VERSIONS = [Path(__file__).with_name(f"model_v{version}") for version in (1, 2, 3)]
MODEL = VERSIONS[0] / "model.satpc"


def rewritten(path, model=MODEL, **changes):
    """A model with some arrays passed through a function."""
    with np.load(model) as arrays, path.open("wb") as stream:
        np.savez(stream, **{name: changes.get(name, np.array)(arrays[name]) for name in arrays})
    return path


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_saved_model_gives_the_classes_that_it_always_gave(folder):
    las = laspy.read(folder / "classified.laz")
    fields = {name: las[name] for name in ("intensity", "return_number", "number_of_returns")}
    rgb = np.column_stack([las.red, las.green, las.blue])
    labels, confidence = classify(las.xyz, model=folder / "model.satpc", rgb=rgb, confidence=True, **fields)
    assert np.mean(labels == las.classification) > 0.998
    assert np.abs(100 * confidence - las.user_data).mean() < 0.5


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_model_survives_saving_unchanged(folder, tmp_path):
    Model.load(folder / "model.satpc").save(tmp_path / "again")
    with np.load(folder / "model.satpc") as old, np.load(tmp_path / "again") as new:
        np.testing.assert_equal(dict(new), dict(old))


def test_a_model_brings_its_network_and_needs_no_shipped_one(monkeypatch):
    scan, _ = town()
    model = train(**scan, labels=None, units="m")
    expected = classify(**scan, model=model, units="m")
    monkeypatch.setattr("sat_pointcloud.pipeline.shipped_weights", lambda: pytest.fail("it was asked for"))
    assert np.array_equal(classify(**scan, model=model, units="m"), expected)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("encode0", lambda weights: weights[1:]),
        ("hop0_2_out", lambda weights: weights[:, 8:]),
        ("column3_bias", lambda bias: bias[None]),
        ("logits", lambda weights: weights * np.float16("nan")),
        ("parent0", lambda weights: weights.astype(np.float32)),
    ],
)
def test_a_network_whose_layers_do_not_fit_is_refused(tmp_path, name, damage):
    with pytest.raises(SatpcError, match="damaged"):
        Model.load(rewritten(tmp_path / "model", VERSIONS[2] / "model.satpc", **{f"network/{name}": damage}))


def test_a_model_serves_another_place_with_any_k():
    scan, truth = town()
    other, other_truth = town(relief=hillside, seed=1)
    other["xyz"] += (5e5, 6e6, 900)
    model = train(**scan, labels=clicks(truth))
    assert worst_iou(classify(**other, model=model, k=20), other_truth) > 0.95


def test_a_scan_without_a_field_that_the_model_needs_is_refused():
    with pytest.raises(SatpcError, match="needs intensity and colour"):
        classify(**town()[0], model=MODEL)


def test_a_later_version_asks_for_an_upgrade(tmp_path):
    assert Model.load(rewritten(tmp_path / "same")).classes == Model.load(MODEL).classes
    with pytest.raises(SatpcError, match=r"version 4 model.*upgrade"):
        Model.load(rewritten(tmp_path / "later", satpc_model_version=lambda version: version + 3))


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("left", np.zeros_like),  # a loop
        ("left", lambda left: left + np.uint32(len(left))),
        ("feature", lambda feature: feature + np.uint32(1000)),
        ("roots", lambda roots: roots[:0]),
        ("shares", lambda shares: shares[:, 1:]),
        ("shares", lambda shares: shares * np.nan),
        ("spacing", np.zeros_like),
        ("codes", np.negative),
        ("priors", lambda priors: priors.astype(object)),  # stored as a pickle
    ],
)
def test_a_model_that_breaks_a_rule_is_refused(tmp_path, name, damage):
    with pytest.raises(SatpcError, match="damaged"):
        Model.load(rewritten(tmp_path / "model", **{name: damage}))


def test_an_array_that_claims_terabytes_is_refused(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<i8", "fortran_order": False, "shape": (10**12,)})
    with zipfile.ZipFile(tmp_path / "model", "w") as archive:
        archive.writestr("satpc_model_version.npy", header.getvalue())
    with pytest.raises(SatpcError, match="damaged"):
        Model.load(tmp_path / "model")


@given(st.integers(0, MODEL.stat().st_size - 1))
def test_a_model_cut_short_is_refused(tmp_path_factory, size):
    path = tmp_path_factory.getbasetemp() / "cut.satpc"
    path.write_bytes(MODEL.read_bytes()[:size])
    with pytest.raises(SatpcError, match="damaged"):
        Model.load(path)

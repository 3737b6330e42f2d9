"""Further fields of a file as features."""

import laspy
import numpy as np
import pytest

from sat_pointcloud import SatpcError, classify, train
from tests.doors import classes, refusal, succeeds
from tests.lidar.landscapes import clicks, flat, landscape, worst_iou


def meadow(seed=0):
    """Stripes of two crops that only the infrared tells apart."""
    xyz = landscape(flat, size=50, returns=False, seed=seed)[0]["xyz"]
    truth = 20 + (xyz[:, 0] // 6 % 2).astype(int)
    return xyz, truth, np.random.default_rng(seed).normal(truth, 0.1)


def test_a_named_field_tells_classes_apart():
    xyz, truth, infrared = meadow()
    assert worst_iou(classify(xyz, clicks(truth), features={"infrared": infrared}), truth) > 0.9
    assert worst_iou(classify(xyz, clicks(truth)), truth) < 0.7


def test_a_model_asks_for_its_field_by_name():
    xyz, truth, infrared = meadow()
    model = train(xyz, clicks(truth), features={"infrared": infrared})
    with pytest.raises(SatpcError, match="'infrared'"):
        classify(xyz, model=model)


def test_a_saved_model_reads_its_field_from_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, seed in ("seeded", 0), ("plain", 1), ("other", 1):
        xyz, truth, infrared = meadow(seed)
        las = laspy.create(point_format=6)
        las.xyz, las.classification = xyz, clicks(truth) * (name == "seeded")
        if name != "plain":
            las.add_extra_dim(laspy.ExtraBytesParams("Echo width", "f4"))
            las["Echo width"] = infrared
        las.write(f"{name}.las")
    succeeds("train", "seeded.las", "--model", "model", "--features", "Echo width")
    succeeds("classify", "other.las", "out.las", "--model", "model")
    assert worst_iou(classes("out.las"), truth) > 0.85
    assert "Echo width" in refusal("classify", "plain.las", "out.las", "--model", "model")

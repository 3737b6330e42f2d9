from importlib.resources import files
from pathlib import Path

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.inference import embedding_of, logits_of
from sat_pointcloud.lidar.stock.inputs import levels_of
from sat_pointcloud.lidar.stock.weights import shipped_weights


def test_our_inference_matches_torch():
    with np.load(Path(__file__).with_name("torch_case.npz")) as stored:
        arrays = dict(stored)
    expected, cloud = arrays.pop("logits"), Cloud(**arrays)
    levels = levels_of(Scene.whole(cloud))
    logits = logits_of(shipped_weights(), embedding_of(shipped_weights(), levels))
    assert expected.std(dtype=float) > 1
    assert np.quantile(np.abs(logits[:, : expected.shape[1]] - expected), 0.99) < 0.02


def test_the_weights_are_small_plain_arrays_with_their_credits():
    folder = files("sat_pointcloud.lidar.stock")
    assert len((folder / "weights.npz").read_bytes()) < 3_000_000
    assert all(np.isfinite(weight).all() for weight in shipped_weights().values())
    credits = (folder / "CREDITS.md").read_text(encoding="utf-8")
    assert all(
        publisher in credits
        for publisher in ("IGN", "AHN", "RSHL", "LINZ", "Kentucky", "Ecological", "Hobu", "Finland")
    )

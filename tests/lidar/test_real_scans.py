"""Floors a few points under today's accuracy, on the smaller real scenes. The benchmarks give the figures."""

import numpy as np
import pytest
import scorecard

from sat_pointcloud import io, pipeline
from sat_pointcloud.core.options import Options


@pytest.mark.parametrize(
    ("scene", "protocol", "floor"),
    [
        ("ign-urban", "clicks", 75),
        ("ign-urban", "ground", 84),
        ("ign-urban", "noisy", 91),
        ("ign-urban", "bare", 87),
        ("ign-urban", "terrain", 90),
        ("ign-water-forest", "bare", 93),
        ("isprs-steep-town", "clicks", 76),
        ("oakland-street", "percent", 87),
    ],
)
def test_mean_iou(shared_data, scene, protocol, floor):
    cloud = io.open_scan(shared_data / "scenes" / f"{scene}.laz").read()
    truth = cloud.labels.copy()
    cloud.labels[:] = scorecard.PROTOCOLS[protocol](cloud.xyz, truth, np.random.default_rng(0))
    labels = (pipeline.refine if protocol == "noisy" else pipeline.classify)(cloud, Options()).labels
    if protocol in scorecard.UNSEEDED:
        labels, truth = scorecard.coarse(labels), scorecard.coarse(truth)
        assert set(labels) <= set(truth)
    assert np.mean(list(scorecard.score(labels[truth > 0], truth[truth > 0])[1].values())) > floor

"""Floors a few points under today's accuracy, on the smaller real scenes. The benchmarks give the figures."""

import shlex

import numpy as np
import pytest
import scorecard
import sites
from common import SATPC, write_bare

from sat_pointcloud import io, pipeline
from sat_pointcloud.core.options import Options
from tests.doors import classes, succeeds

# Not `cliff`, of whose ground 3% is called a building.
SITES = """
    bathymetry crop_dense delivered_round_plot greenhouse ground_only heaps_on_real levee low_haze
    objects_only open_sea quarry ridged_hall round_plot solar_on_real stockpiles
""".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("scene", "protocol", "floor"),
    [
        ("ign-urban", "clicks", 80),
        ("ign-urban", "ground", 84),
        ("ign-urban", "noisy", 91),
        ("ign-urban", "bare", 90),
        ("lakes-forest", "named", 66),
        ("street-wires", "named", 67),
        ("ign-urban", "terrain", 90),
        ("ign-water-forest", "bare", 93),
        ("isprs-steep-town", "clicks", 76),
        ("oakland-street", "percent", 87),
    ],
)
def test_mean_iou(shared_data, scene, protocol, floor):
    cloud = io.open_scan(next(shared_data.glob(f"*/{scene}.laz"))).read()
    truth = cloud.labels.copy()
    cloud.labels[:] = scorecard.PROTOCOLS[protocol](cloud.xyz, truth, np.random.default_rng(0))
    labels = (pipeline.refine if protocol == "noisy" else pipeline.classify)(cloud, Options()).labels
    if protocol in scorecard.UNSEEDED:
        labels, truth = (scorecard.UNSEEDED[protocol](codes) for codes in (labels, truth))
    assert np.mean(list(scorecard.score(labels[truth > 0], truth[truth > 0])[1].values())) > floor


def test_a_river_is_water_in_every_tile(shared_data):
    write_bare(shared_data / "scenes/ign-bridge.laz", "in.las")
    succeeds("classify", "in.las", "whole.las")
    succeeds("classify", "in.las", "tiled.las", "--max-memory", "500MB")
    water = classes("whole.las") == 9
    assert water.sum() > 20_000
    assert (classes("tiled.las")[water] == 9).mean() > 0.99


@pytest.mark.parametrize(
    ("name", "least_vegetation", "most_building"),
    [
        ("lakes-ground-water.las", 0.9, 0.001),
        ("strip-ground-rail.laz", 0.6, 0.001),
        ("ahn-ground-buildings.laz", 0.75, 0.001),
        ("early-laszip.laz", 0.1, 0.2),
        ("far-outliers.laz", 0, 0.01),
    ],
)
def test_a_delivery_keeps_its_classes_and_gets_the_rest(
    shared_data, name, least_vegetation, most_building, tmp_path
):
    source = shared_data / "delivered" / name
    succeeds("classify", source, tmp_path / "out.laz")
    given, result = (io.open_scan(path).read().labels for path in (source, tmp_path / "out.laz"))
    assert np.array_equal(result[given > 1], given[given > 1])
    rest = scorecard.coarse(result[given <= 1])
    assert np.mean(rest == 5) >= least_vegetation
    assert np.mean(rest == 6) < most_building
    assert np.mean(np.isin(result[given <= 1], given[given > 1])) < 0.01


@pytest.mark.parametrize("site", SITES)
def test_an_ordinary_site_comes_out_right(shared_data, site):
    right, figures = sites.trial(
        f"{shlex.join(SATPC)} classify {{input}} {{output}}", shared_data / f"sites/{site}.laz"
    )
    assert right, figures

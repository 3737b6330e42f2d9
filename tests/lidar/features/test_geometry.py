"""Awkward clouds, and the same cloud in another guise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sat_pointcloud import classify, refine
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.pipeline import prepare
from tests.doors import small_scan
from tests.lidar.landscapes import BUILDING, clicks, town, worst_iou

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:Check for mis-clicks")

RNG = np.random.default_rng(0)
AWKWARD = {
    "two points": np.eye(3)[:2],
    "fewer than k": RNG.random((6, 3)),
    "one place": np.ones((500, 3)),
    "a level line": np.outer(np.arange(500), [0.1, 0.2, 0]),
    "a plumb line": np.outer(np.arange(500), [0, 0, 0.1]),
    "a floor": RNG.random((2000, 3)) * [20, 20, 0],
    "a wall": RNG.random((2000, 3)) * [20, 0, 20],
    "a lattice": np.mgrid[:12, :12, :12].reshape(3, -1).T * 1.0,
    "microscopic": RNG.random((500, 3)) * 1e-6,
    "continental": RNG.random((500, 3)) * 1e7,
}


def features(xyz):
    cloud = Cloud(xyz, np.zeros(len(xyz), np.int32))
    prepared = prepare(cloud, Options())
    return SeededScene.of(cloud, prepared, Options()).features.rows(prepared.point_of)


@pytest.fixture(scope="module")
def village():
    las, _ = small_scan()
    scan = {name: np.array(las[name]) for name in ("intensity", "return_number", "number_of_returns")}
    scan |= {"xyz": las.xyz, "labels": np.array(las.classification)}
    return scan, classify(**scan)


@pytest.mark.parametrize("name", AWKWARD)
def test_features_are_finite(name):
    assert np.isfinite(features(AWKWARD[name])).all()


@given(arrays(np.float64, st.tuples(st.integers(1, 40), st.just(3)), elements=st.floats(-1e5, 1e5)))
def test_features_are_finite_for_any_points(xyz):
    assert np.isfinite(features(xyz)).all()


@pytest.mark.parametrize("init", ["forest", "svm", "poisson", "random"])
@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "two points"])
def test_every_point_gets_a_seeded_class(name, init):
    labels = np.zeros(len(AWKWARD[name]), int)
    labels[[0, -1]] = 20, 21
    result, confidence = classify(AWKWARD[name], labels, init=init, confidence=True)
    assert (result[0], result[-1], set(result)) == (20, 21, {20, 21})
    assert ((confidence >= 0) & (confidence <= 1)).all()
    assert set(refine(AWKWARD[name], result)) <= {20, 21}


@pytest.mark.parametrize("name", ["a level line", "a floor", "a wall"])
def test_where_all_looks_alike_poisson_learning_follows_the_seeds(name):
    xyz = AWKWARD[name]
    halves = np.where(xyz[:, 0] < np.median(xyz[:, 0]), 20, 21)
    assert np.mean(classify(xyz, clicks(halves), init="poisson") == halves) > 0.9


def test_duplicates_get_the_class_of_their_twins():
    scan, truth = town(size=75, density=2)
    tripled = {name: np.concatenate([values] * 3) for name, values in scan.items()}
    labels = classify(**tripled, labels=np.r_[clicks(truth), 0 * truth, 0 * truth])
    assert worst_iou(labels, np.tile(truth, 3)) > 0.95


def test_one_seed_is_enough_for_a_class():
    scan, truth = town()
    labels = clicks(truth)
    labels[np.flatnonzero(labels == BUILDING)[1:]] = 0
    found = classify(**scan, labels=labels) == BUILDING
    assert found.sum() > 300
    assert np.mean(truth[found] == BUILDING) > 0.95


@pytest.mark.parametrize(
    "stray", [(1e5, 0, 0), (1e5, -1e5, 0), (0, 0, 1e5), (0, 0, -1e5), (np.nan, 0, np.inf)]
)
def test_a_stray_point_changes_little(village, stray):
    scan, expected = village
    xyz, row = scan["xyz"].copy(), np.flatnonzero(scan["labels"] == 0)[0]
    xyz[row] += stray
    labels = classify(**scan | {"xyz": xyz})
    assert np.mean(labels == expected) > 0.99
    assert (labels[row] == 0) == np.isnan(stray[0])


def test_order_and_offset_do_not_matter(village):
    scan, expected = village
    order = np.random.default_rng(0).permutation(len(expected))
    moved = {name: values[order] for name, values in scan.items()}
    moved["xyz"] += (3e6 + 0.123, -7e6 + 0.456, 2500.7)
    assert np.mean(classify(**moved) == expected[order]) > 0.999


@pytest.mark.parametrize("degrees", [-3, 1, 2])
def test_the_turn_and_stretch_of_another_projection_do_not_matter(village, degrees):
    scan, expected = village
    x, y, z = scan["xyz"].T
    places = (x + 1j * y) * 1.0005 * np.exp(1j * np.radians(degrees))
    assert (
        np.mean(classify(**scan | {"xyz": np.column_stack([places.real, places.imag, z])}) == expected)
        > 0.997
    )


@pytest.mark.parametrize("threads", [1, 3, 8])
def test_the_number_of_threads_changes_nothing(threads):
    scan, truth = town(density=8)
    one, other = (classify(**scan, labels=clicks(truth), confidence=True, threads=n) for n in (2, threads))
    np.testing.assert_array_equal(one, other)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from sat_pointcloud.engine import neighbours
from sat_pointcloud.engine.neighbours import NeighbourIndex
from sat_pointcloud.kernels.threads import thread_limit


def curved_sheet(count):
    """A three-dimensional manifold in 24 dimensions."""
    random = np.random.default_rng(0)
    return np.sin(random.normal(size=(count, 3)) @ random.normal(size=(3, 24))).astype(np.float32)


@given(st.integers(2, 120), st.sampled_from([1, 8, 9, 40]), st.integers(1, 12), st.integers(0, 99))
def test_small_sets_are_searched_exactly_despite_ties(count, dimensions, k, seed):
    random = np.random.default_rng(seed)
    points = random.integers(0, 3, (count, dimensions)).astype(np.float32)[random.integers(0, count, count)]
    k = min(k, count - 1)
    indices, distances = NeighbourIndex(points).nearest_others(k)
    exact = cdist(points, points) + np.diag(np.full(count, np.inf))
    np.testing.assert_allclose(distances, np.sort(exact)[:, :k], rtol=1e-6)
    np.testing.assert_allclose(distances, np.take_along_axis(exact, indices, axis=1), rtol=1e-6)
    assert all(len(set(row)) == k for row in indices)


def test_a_tenth_of_the_points_holds_nearly_all_neighbours(monkeypatch):
    monkeypatch.setattr(neighbours, "CANDIDATES", 400)
    points = curved_sheet(4_100)
    indices, _ = NeighbourIndex(points[100:]).nearest(points[:100], 10)
    exact = np.argsort(cdist(points[:100], points[100:]))[:, :10]
    assert np.mean([np.isin(found, true) for found, true in zip(indices, exact, strict=True)]) > 0.98


def test_threads_do_not_change_the_result(monkeypatch):
    monkeypatch.setattr(neighbours, "CANDIDATES", 50)
    monkeypatch.setattr("sat_pointcloud.kernels.threads.BLOCK_ROWS", 300)
    results = []
    for threads in (1, 3):
        with thread_limit(threads):
            results.append(NeighbourIndex(curved_sheet(1_000)).nearest_others(5))
    np.testing.assert_array_equal(*results)


def test_distant_clusters_keep_their_fine_detail():
    points = curved_sheet(600)
    points[300:] += 1_000
    _, distances = NeighbourIndex(points).nearest_others(3)
    np.testing.assert_allclose(distances, np.sort(cdist(points, points))[:, 1:4], rtol=1e-3)


@pytest.mark.parametrize("dimensions", [2, 20])
def test_a_crowd_of_duplicates_has_no_loops(dimensions):
    indices, distances = NeighbourIndex(np.ones((1_500, dimensions), np.float32)).nearest_others(4)
    assert not distances.any()
    assert (indices != np.arange(1_500)[:, None]).all()

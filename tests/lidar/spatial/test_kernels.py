"""Our compiled code against the libraries that it stands in for."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier

from sat_pointcloud.lidar.features import shape
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.spatial import raster
from sat_pointcloud.lidar.spatial.frame import arcsinh, median
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve
from sat_pointcloud.lidar.spatial.morton import curve_keys, curve_order
from sat_pointcloud.lidar.spatial.neighbours import nearest
from sat_pointcloud.lidar.spatial.segmentation import connected

generators = st.integers(0, 2**32).map(np.random.default_rng)


@given(generators, st.integers(0, 30))
def test_windows_match_scipy(rng, radius):
    image, side = rng.random(rng.integers(1, 40, 2), np.float32), 2 * radius + 1
    np.testing.assert_array_equal(
        raster.erode(image, radius), ndimage.minimum_filter(image, side, mode="nearest")
    )
    sums = ndimage.uniform_filter(image.astype(float), side, mode="constant") * side**2
    np.testing.assert_allclose(raster.blur(image, radius), sums, rtol=1e-5)


@given(generators, st.integers(1, 600), st.integers(1, 14), st.booleans(), st.booleans())
def test_neighbours_match_scipy(rng, count, k, with_ties, in_order):
    xyz = rng.standard_cauchy((count, 3))
    xyz = (xyz.round() if with_ties else xyz).astype(np.float32)
    xyz = xyz[curve_order(xyz, curve_keys(xyz, 0.5))] if in_order else xyz
    rows, distances = nearest_on_curve(xyz, k)
    expected = KDTree(xyz).query(xyz, range(1, min(k, count) + 1))[0]
    np.testing.assert_allclose(distances, expected, rtol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(xyz[rows] - xyz[:, None], axis=2), expected, rtol=1e-5)
    assert (np.diff(np.sort(rows.astype(int))) > 0).all()
    asking = np.flatnonzero(rng.random(count) < 0.2).astype(np.int32)
    np.testing.assert_allclose(nearest_on_curve(xyz, k, asking)[1], expected[asking], rtol=1e-5)


def test_neighbours_and_groups_cross_the_blocks_that_threads_take():
    xyz = np.random.default_rng(0).random((150_000, 3), np.float32)
    xyz = xyz[curve_order(xyz, curve_keys(xyz, 0.01))]
    (rows, distances), chosen = nearest_on_curve(xyz, 4), xyz[:, 0] % 0.1 < 0.08
    np.testing.assert_allclose(distances, KDTree(xyz).query(xyz, 4)[0], rtol=1e-4)
    links = (chosen[:, None] & chosen[rows]).ravel(), (np.arange(len(xyz)).repeat(4), rows.ravel())
    theirs = connected_components(sparse.csr_array(links) > 0, directed=False)[1]
    np.testing.assert_array_equal(connected(rows, chosen), theirs)


@given(generators)
def test_shapes_match_numpy(rng):
    xyz = (rng.normal(size=(60, 3)) * rng.uniform(0.1, 3, 3)).astype(np.float32)
    neighbours, _ = nearest(xyz, 11)
    found, normals = shape.describe(xyz, np.empty((60, 0), np.float32), np.ones(60, np.float32), neighbours)
    values, vectors = np.linalg.eigh([np.cov(points.T, bias=True) for points in xyz[neighbours]])
    np.testing.assert_allclose(found[:, shape.SCATTER], np.sqrt(values[:, 0] / values[:, 2]), atol=1e-4)
    np.testing.assert_allclose(found[:, shape.LINEARITY], 1 - np.sqrt(values[:, 1] / values[:, 2]), atol=1e-4)
    np.testing.assert_allclose(np.abs((normals * vectors[:, :, 0]).sum(axis=1)), 1, atol=1e-4)


@given(generators)
def test_groups_match_scipy(rng):
    neighbours, chosen = rng.integers(200, size=(200, 2)).astype(np.uint32), rng.random(200) < 0.6
    tails, heads = np.repeat(np.arange(200), 2), neighbours.ravel()
    kept = chosen[tails] & chosen[heads]
    links = sparse.csr_matrix((np.ones(kept.sum()), (tails[kept], heads[kept])), (200, 200))
    ours, theirs = connected(neighbours, chosen), connected_components(links, directed=False)[1]
    np.testing.assert_array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


@given(generators)
def test_the_curve_ignores_the_order_of_its_input(rng):
    xyz = rng.integers(-8, 8, (300, 3)).astype(np.float32)
    one, other = (
        points[curve_order(points, curve_keys(points, 4.0))] for points in (xyz, rng.permutation(xyz))
    )
    np.testing.assert_array_equal(one, other)


def test_the_forest_is_as_accurate_as_scikit_learns():
    rows, digits = load_digits(return_X_y=True)
    rows = rows.astype(np.float32)
    votes = Forest.fit(rows[::2], digits[::2], 10, 128).predict(FeatureTable.of(rows[1::2].copy()))
    theirs = ExtraTreesClassifier(128, random_state=0).fit(rows[::2], digits[::2])
    np.testing.assert_allclose(votes.sum(axis=1), 1, atol=1e-5)
    assert np.mean(votes.argmax(axis=1) == digits[1::2]) > theirs.score(rows[1::2], digits[1::2]) - 0.015


@given(generators, st.integers(1, 20), st.integers(2, 5))
def test_a_tree_fits_its_rows_at_any_width_and_passes_over_those_without_a_class(rng, width, classes):
    rows, ranks = rng.random((60, width), np.float32), np.arange(60) % (classes + 1) - 1
    votes = Forest.fit(rows, ranks, classes, 20).predict(FeatureTable.of(rows))
    assert np.array_equal(votes.argmax(axis=1)[ranks >= 0], ranks[ranks >= 0])


def test_trees_stay_small_however_many_rows_there_are_and_take_turns_to_see_them_all():
    rows, ranks = np.random.default_rng(0).random((820, 4), np.float32), np.repeat([0, 1], [800, 20])
    forest = Forest.fit(rows, ranks, 2, 128, most_rows=100)
    assert np.diff(np.sort(forest.roots)).max() < 2 * 120
    np.testing.assert_allclose(forest.shares[forest.roots], 0.5)
    assert forest.predict(FeatureTable.of(rows))[:800, 0].min() >= 1 / 8


def test_slightly_other_features_give_nearly_the_same_forest():
    rng = np.random.default_rng(0)
    rows, ranks, points = rng.random((120, 20)), np.arange(120) % 3, FeatureTable.of(rng.random((500, 20)))
    rows[:, 0] += ranks / 3

    def votes(rows, ranks):
        return Forest.fit(rows, ranks, 3, 64).predict(points)

    nudged, reversed_ = votes(rows + rng.normal(0, 0.002, rows.shape), ranks), votes(rows[::-1], ranks[::-1])
    assert np.abs(nudged - votes(rows, ranks)).mean() < 0.6 * np.abs(reversed_ - votes(rows, ranks)).mean()


@given(generators, st.integers(1, 5000), st.integers(2, 11))
def test_votes_match_a_walk_down_each_tree(rng, count, classes):
    rows, points = rng.random((80, 5), np.float32), rng.random((count, 5), np.float32)
    forest = Forest.fit(rows, np.arange(80) % classes, classes, 13, min_rows=5)
    nodes = np.tile(forest.roots, (count, 1))
    for _ in range(80):
        values = np.take_along_axis(points, forest.feature[nodes].astype(int), axis=1)
        nodes = forest.left[nodes] + (values > forest.threshold[nodes])
    np.testing.assert_allclose(
        forest.predict(FeatureTable.of(points)), forest.shares[nodes].mean(1), atol=1e-5
    )


@given(generators, st.integers(1, 300))
def test_our_arithmetic_matches_numpy(rng, count):
    values = (rng.standard_cauchy(count) ** 3).astype(np.float32)
    assert median(values) == np.median(values)
    np.testing.assert_allclose(arcsinh(values), np.arcsinh(values), rtol=1e-6, atol=1e-6)

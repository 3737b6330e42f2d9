import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.scores import leaders, normalised
from sat_pointcloud.kernels.groups import Groups, least_by, rows_of_least, sums_by

generators = st.integers(0, 2**32).map(np.random.default_rng)


def random_groups(rng, rows):
    return Groups(np.unique(rng.integers(rows // 3 + 1, size=rows), return_inverse=True)[1])


@given(generators, st.integers(1, 90), st.integers(1, 20))
def test_groups_match_numpy(rng, rows, width):
    groups, values, weights = (
        random_groups(rng, rows),
        rng.random((rows, width), "f4"),
        rng.random(rows, "f4"),
    )
    shares = (groups.of == np.arange(len(groups))[:, None]) * weights
    np.testing.assert_allclose(
        groups.means(values, weights), shares @ values / shares.sum(1)[:, None], rtol=1e-5
    )
    np.testing.assert_array_equal(groups.sizes, np.bincount(groups.of))
    np.testing.assert_array_equal(groups.firsts, np.unique(groups.of, return_index=True)[1])
    np.testing.assert_allclose(sums_by(groups.of, weights, len(groups)), np.bincount(groups.of, weights))
    least = ndimage.minimum(weights, groups.of, range(len(groups)))
    np.testing.assert_array_equal(least_by(groups.of, weights, len(groups)), least)
    np.testing.assert_array_equal(weights[rows_of_least(groups.of, weights, len(groups))], least)


@given(generators, st.integers(1, 60))
def test_a_graph_between_groups_sums_the_weights_between_their_points(rng, rows):
    nodes, neighbours, weights = (
        random_groups(rng, rows),
        rng.integers(rows, size=(rows, 4)),
        rng.random((rows, 4)),
    )
    expected = np.zeros((len(nodes), len(nodes)))
    np.add.at(expected, (nodes.of[:, None], nodes.of[neighbours]), weights)
    expected = (expected + expected.T) * (1 - np.eye(len(nodes)))
    graph = Graph.between(nodes, neighbours, weights)
    np.testing.assert_allclose(graph.to_matrix().toarray(), expected, rtol=1e-5)
    assert 2 * len(graph.weights) == np.count_nonzero(expected)


@given(generators, st.integers(0, 40), st.integers(1, 12))
def test_scores_match_numpy(rng, rows, classes):
    scores = rng.integers(1, 5, (rows, classes)).astype(np.float32)
    np.testing.assert_allclose(normalised(scores), scores / scores.sum(axis=1, keepdims=True), rtol=1e-6)
    np.testing.assert_array_equal(leaders(scores), (scores.argmax(axis=1), scores.max(axis=1)))


def test_a_graph_of_many_blocks_matches_scipy():
    rng, rows = np.random.default_rng(0), 40_000
    own = np.arange(rows)[:, None]
    neighbours, weights = (own + rng.integers(-9, 10, (rows, 5))) % rows, rng.random((rows, 5))
    arcs = sparse.csr_array((weights.ravel(), (own.repeat(5), neighbours.ravel())))
    expected = Graph.from_matrix(arcs)
    graph = Graph.from_neighbours(neighbours, weights)
    assert len(graph.weights) == len(expected.weights)
    assert abs(graph.to_matrix() - expected.to_matrix()).max() < 1e-5

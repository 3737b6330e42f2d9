import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.sat import smooth_and_threshold
from sat_pointcloud.engine.solver import Smoother, objective
from sat_pointcloud.kernels.threads import thread_limit


def random_neighbours(rng, size, k):
    neighbours = np.array([rng.choice(size, k, replace=False) for _ in range(size)])
    return neighbours, rng.uniform(0.05, 1, (size, k))


def exact_minimiser(neighbours, weights, target, fixed, alpha, pull):
    """The paper's model on its directed edges, as a quadratic programme with a bound t ≥ |d| per edge."""
    size, k = neighbours.shape
    gradient = np.repeat(np.eye(size), k, axis=0) - np.eye(size)[neighbours.ravel()]
    w, slack = weights.ravel(), np.eye(size * k)

    def cost(x):
        u, jumps = x[:size], gradient @ x[:size]
        value = pull @ (u - target) ** 2 / 2 + alpha / 2 * w @ jumps**2 + w @ x[size:]
        return value, np.r_[pull * (u - target) + alpha * gradient.T @ (w * jumps), w]

    return optimize.minimize(
        cost,
        np.r_[target, np.abs(gradient @ target)],
        jac=True,
        method="SLSQP",
        bounds=[(t, t) if f else (None, None) for t, f in zip(target, fixed, strict=True)]
        + [(0, None)] * len(w),
        constraints=optimize.LinearConstraint(np.block([[gradient, slack], [-gradient, slack]]), lb=0),
        options={"ftol": 1e-13, "maxiter": 1000},
    ).x[:size]


@given(st.integers(0, 999), st.sampled_from([0, 0.4, 3]), st.sampled_from([0.3, 3, 30]), st.booleans())
def test_smoothing_matches_an_exact_solution(seed, alpha, beta, weighted):
    rng = np.random.default_rng(seed)
    neighbours, weights = random_neighbours(rng, 12, 3)
    target, fixed = rng.random(12), np.arange(12) < 3
    mass = rng.integers(1, 5, 12) if weighted else np.ones(12)
    smoother = Smoother(Graph.from_neighbours(neighbours, weights), fixed, alpha, mass)
    found = smoother.smooth(target[:, None], beta, tolerance=1e-7, max_steps=20_000)[:, 0]
    exact = exact_minimiser(neighbours, weights, target, fixed, alpha, beta * mass)
    np.testing.assert_allclose(found, exact, atol=2e-3)


@pytest.mark.parametrize("beta", [1e-5, 1e-2, 1])
def test_tolerance_bounds_the_objective(beta):
    rng = np.random.default_rng(0)
    neighbours, weights = random_neighbours(rng, 14, 3)
    graph = Graph.from_neighbours(neighbours, weights)
    target, fixed = rng.random((14, 1)), np.arange(14) < 4
    exact = exact_minimiser(neighbours, weights, target[:, 0], fixed, 1, np.full(14, beta))[:, None]
    found = Smoother(graph, fixed, 1).smooth(target, beta, tolerance=1e-3)
    assert objective(graph, found, target, 1, beta) <= 1.001 * objective(graph, exact, target, 1, beta)


@given(st.integers(0, 999))
def test_a_matrix_and_neighbour_lists_give_the_same_graph(seed):
    neighbours, weights = random_neighbours(np.random.default_rng(seed), 20, 4)
    matrix = sparse.csr_array((weights.ravel(), neighbours.ravel(), np.arange(0, 81, 4)), shape=(20, 20))
    expected = (matrix + matrix.T).toarray() * (1 - np.eye(20))
    for graph in Graph.from_neighbours(neighbours, weights), Graph.from_matrix(matrix):
        np.testing.assert_allclose(graph.to_matrix().toarray(), expected, rtol=1e-6)
        np.testing.assert_allclose(graph.degrees(), expected.sum(axis=1), rtol=1e-5)


def test_sat_mends_a_noisy_start_and_doubles_beta():
    truth = np.repeat([0, 1], 50)
    chain = Graph.from_matrix(sparse.diags_array(np.where(np.arange(99) == 49, 0.01, 1), offsets=1))
    start = truth.copy()
    start[5::10] ^= 1
    seeds = np.where(np.isin(np.arange(100), [0, 99]), truth, -1)
    partition = smooth_and_threshold(chain, np.eye(2)[start], seeds, alpha=1, beta=0.5)
    np.testing.assert_array_equal(partition.labels, truth)
    assert [(step.beta, step.changed) for step in partition.rounds] == [(0.5, 10), (1, 0)]


def test_threads_do_not_change_the_result():
    rng = np.random.default_rng(0)
    graph = Graph.from_neighbours(*random_neighbours(rng, 300, 5))
    scores, found = rng.random((300, 5)), []
    for threads in 1, 3:
        with thread_limit(threads):
            found.append(Smoother(graph, np.arange(300) < 9, 1).smooth(scores, 2))
    np.testing.assert_array_equal(*found)


def test_leaving_out_flat_regions_changes_no_label():
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], 300)
    chain = Graph.from_matrix(sparse.diags_array([np.ones(899), np.ones(898)], offsets=[1, 2]))
    start = np.eye(3)[np.where(rng.random(900) < 0.02, rng.integers(3, size=900), truth)]
    whole, quick = (
        smooth_and_threshold(chain, start, np.full(900, -1), alpha=1, beta=2, flat=flat) for flat in (0, 0.02)
    )
    assert whole.rounds[0].changed > 5
    np.testing.assert_array_equal(quick.labels, whole.labels)

"""Poisson learning (Calder, Cook, Thorpe and Slepčev, 2020): a warm start from the graph alone.

Seeds are sources of heat, not fixed temperatures, so a handful of them is felt across the whole graph.
Two changes make it dependable. Each class releases the same heat, however many seeds it has. And heat
leaks away as it spreads, or the classes at the ends of a long graph would swallow those between them.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg
from threadpoolctl import threadpool_limits

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.kernels.threads import parallel_map

_TOLERANCE = 1e-6  # relative residual of the linear solves
_MAX_STEPS = 2_000
_FAINT = 1e-3  # of the mean heat; anything less may be the solver's error
_LEAK_FACTORS = (1, 1e-2, 1e-4)  # nodes that the heat barely reaches get another try with less leak


def poisson_scores(graph: Graph, seeds: np.ndarray, class_count: int) -> np.ndarray:
    """(n, K) float32 scores whose rows sum to 1. `seeds` holds class ranks, or -1 where unlabelled.

    Each connected piece is shared among the classes seeded in it. One without seeds scores all alike.
    """
    matrix = graph.to_matrix().astype(np.float64)
    piece_count, piece = connected_components(matrix, directed=False)
    labelled = np.flatnonzero(seeds >= 0)
    seed_counts = np.zeros((piece_count, class_count))
    np.add.at(seed_counts, (piece[labelled], seeds[labelled]), 1)
    sources = np.zeros((graph.size, class_count))
    sources[labelled, seeds[labelled]] = 1 / seed_counts[piece[labelled], seeds[labelled]]

    scores = np.full((graph.size, class_count), 1 / class_count, np.float32)
    scores[labelled] = sources[labelled] > 0
    waiting = np.isin(piece, piece[labelled]) & (seeds < 0)
    for factor in _LEAK_FACTORS:
        if not waiting.any():
            break
        heat = _steady_heat(matrix, sources, piece, factor * seed_density(seeds))
        reached = waiting & (heat.max(axis=1) > _FAINT)
        scores[reached] = heat[reached] / heat[reached].sum(axis=1, keepdims=True)
        waiting &= ~reached
    return scores


def unreachable(graph: Graph, seeds: np.ndarray) -> np.ndarray:
    """Which nodes have no path to any seed."""
    _, piece = connected_components(graph.to_matrix(), directed=False)
    return ~np.isin(piece, piece[seeds >= 0])


def seed_density(seeds: np.ndarray) -> float:
    """Seeds per node. Heat that loses this share at each hop spreads about as far as seeds lie apart."""
    counts = np.unique(seeds[seeds >= 0], return_counts=True)[1]
    # A harmonic mean, since the classes with the fewest seeds need the longest reach.
    return float(len(counts) / np.mean(1 / counts) / len(seeds))


def _steady_heat(matrix: sparse.csr_array, sources: np.ndarray, piece: np.ndarray, leak: float) -> np.ndarray:
    """Solve (L + leak·D) u = sources, and scale u to a mean of 1 on each piece."""
    degrees = np.maximum(matrix.sum(axis=1), 1e-30)
    system = (sparse.diags_array((1 + leak) * degrees) - matrix).tocsr()
    jacobi = sparse.diags_array(1 / degrees)

    def solve(source: np.ndarray) -> np.ndarray:
        return cg(system, source, rtol=_TOLERANCE, maxiter=_MAX_STEPS, M=jacobi)[0]

    with threadpool_limits(1, "blas"):
        heat = np.column_stack(parallel_map(solve, sources.T))
    return np.maximum(heat, 0) * (leak * np.bincount(piece, degrees))[piece, None]

"""SaT: smooth, threshold, double β, and repeat until no label changes."""

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.scores import leaders
from sat_pointcloud.engine.solver import Smoother


@dataclass(frozen=True)
class Round:
    beta: float
    changed: int  # labels that differ from the round before


@dataclass(frozen=True, eq=False)
class Partition:
    labels: np.ndarray  # (n,) class ranks
    first_scores: np.ndarray  # (n, K) smoothed warm start: the last scores to remember its doubts
    scores: np.ndarray  # (n, K) smoothed scores of the last round
    rounds: list[Round]


def smooth_and_threshold(
    graph: Graph,
    warm_start: np.ndarray,
    seeds: np.ndarray,
    *,
    alpha: float,
    beta: float,
    mass: np.ndarray | None = None,
    tolerance: float = 1e-3,
    max_steps: int = 2000,
    max_rounds: int = 30,
    flat: float = 0.0,
) -> Partition:
    """Label every node of a graph.

    `warm_start` holds (n, K) scores, and `seeds` the class rank of each node, or -1 where it is free.
    `tolerance`, `max_steps` and `flat` bound each smoothing; see `Smoother`.
    """
    fixed = seeds >= 0
    one_hot = np.eye(warm_start.shape[1], dtype=np.float32)
    target = warm_start.astype(np.float32)
    target[fixed] = one_hot[seeds[fixed]]
    labels = leaders(target)[0]
    smoother = Smoother(graph, fixed, alpha, mass, flat)
    rounds: list[Round] = []
    while True:
        scores = smoother.smooth(target, beta, tolerance=tolerance, max_steps=max_steps)
        if not rounds:
            first_scores = scores
        previous, labels = labels, leaders(scores)[0]
        rounds.append(Round(beta, int(np.count_nonzero(labels != previous))))
        if not rounds[-1].changed or len(rounds) == max_rounds:
            return Partition(labels, first_scores, scores, rounds)
        target, beta = one_hot.take(labels, axis=0), 2 * beta

"""Edges from each clicked seed to the patch that it stands for, so that SaT can turn a whole roof.

On the k-NN graph alone a seed has too short a boundary to move anything. A patch is what can be reached from
the seed without crossing a change in looks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.parallel import kernel, together
from sat_pointcloud.lidar.features.context import soft_height
from sat_pointcloud.lidar.features.shape import FIRST_SIGNAL, SCATTER, TILT, group_means
from sat_pointcloud.lidar.learning.warm_start import WarmStart
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene


class Pull(NamedTuple):
    """Lengths are in usual steps between nodes, as squared differences in looks."""

    strength: float  # an edge's weight for each point of a node that is just like the seed
    reach: float  # the length of path over which that falls to 1/e
    likeness: float  # the same, for the direct difference from the seed
    caution: float  # the power of the warm start's odds on the seed's class


_CLICK = Pull(strength=0.6, reach=8, likeness=20, caution=1.5)
_CORRECTION = Pull(strength=2.0, reach=24, likeness=3.3, caution=1.0)

_LEAST_STEP = 0.25  # between nodes that look the same
_FARTHEST = 4  # reaches
_WEAKEST = 0.03
_HEIGHT_WEIGHT, _TRAIT_WEIGHT = 0.75, 0.25  # where the whole embedding weighs 1
_SWEEPS = 8


def patch_edges(seeded: SeededScene, warm: WarmStart, node_of: np.ndarray) -> list[Graph]:
    """Further edges between the nodes that the (n,) `node_of` gathers the points into."""
    clicked = warm.seeds >= 0 if warm.apart is None else (warm.seeds >= 0) & ~warm.apart
    if not (seeded.prepared.stock and clicked.any()):
        return []
    nodes = _Nodes.of(seeded, warm, node_of)
    edges = [nodes.edges(node_of[clicked], _CLICK, nodes.steps)]
    if warm.previous is not None:  # a correction reaches only as far as the mistake
        was = _at_nodes(warm.previous, node_of)
        within = np.where(was[nodes.touching.tails] == was[nodes.touching.heads], nodes.steps, np.inf)
        edges.append(nodes.edges(node_of[clicked & (warm.seeds != warm.previous)], _CORRECTION, within))
    return edges


@dataclass(frozen=True, eq=False)
class _Nodes:
    touching: Graph
    steps: np.ndarray  # the length of each of its edges
    looks: np.ndarray  # (nodes, width)
    scores: np.ndarray  # (nodes, K)
    sizes: np.ndarray
    seeds: np.ndarray

    @classmethod
    def of(cls, seeded: SeededScene, warm: WarmStart, node_of: np.ndarray) -> _Nodes:
        neighbours, shape, ones = seeded.scene.closest, seeded.scene.shape, np.ones(len(node_of), np.float32)
        columns = soft_height(warm.heights), shape[:, SCATTER], shape[:, TILT], shape[:, FIRST_SIGNAL:]
        touching, embedding, traits, scores = together(
            lambda: Graph.from_neighbours(neighbours, np.ones(neighbours.shape, np.float32), node_of),
            lambda: group_means(seeded.stock.embedding, node_of, ones),
            lambda: group_means(np.column_stack(columns), node_of, ones),
            lambda: group_means(warm.scores, node_of, ones),
        )
        embedding /= np.sqrt(embedding.var(axis=0).sum()) + 1e-6
        traits *= _TRAIT_WEIGHT / (traits.std(axis=0) + 1e-6)
        traits[:, 0] *= _HEIGHT_WEIGHT / _TRAIT_WEIGHT
        looks = np.hstack([embedding, traits])
        gaps = _gaps(looks, touching.tails, touching.heads)
        usual = np.float32(np.median(gaps) + 1e-9 if len(gaps) else 1)
        looks /= np.sqrt(usual)
        seeds = _at_nodes(warm.seeds, node_of)
        return cls(touching, gaps / usual + _LEAST_STEP, looks, scores, np.bincount(node_of), seeds)

    def edges(self, sources: np.ndarray, pull: Pull, steps: np.ndarray) -> Graph:
        """Join each free node that is within reach to the nearest of the `sources`."""
        size, farthest = self.touching.size, _FARTHEST * pull.reach
        paths, nearest = np.full(size, farthest, np.float32), np.arange(size, dtype=np.uint32)
        paths[sources] = 0
        _shorten(self.touching.tails, self.touching.heads, steps, paths, nearest)
        free = np.flatnonzero((paths < farthest) & (self.seeds < 0)).astype(np.uint32)
        seed, scores = nearest[free], self.scores[free]
        odds = scores[np.arange(len(free)), self.seeds[seed]] / scores.max(axis=1)
        unlike = paths[free] / pull.reach + _gaps(self.looks, free, seed) / pull.likeness
        share = pull.strength * odds**pull.caution * np.exp(-unlike)
        kept = share > _WEAKEST
        return Graph(size, seed[kept], free[kept], (share * self.sizes[free])[kept].astype(np.float32))


def _at_nodes(values: np.ndarray, node_of: np.ndarray) -> np.ndarray:
    """The value of one point of each node."""
    gathered = np.empty(node_of.max() + 1, values.dtype)
    gathered[node_of] = values
    return gathered


def _gaps(looks: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    gaps = np.empty(len(tails), np.float32)
    _squared_differences(looks, tails, heads, gaps)
    return gaps


@kernel
def _squared_differences(looks: np.ndarray, tails: np.ndarray, heads: np.ndarray, gaps: np.ndarray) -> None:
    for edge in range(len(gaps)):
        total = np.float32(0)
        for column in range(np.uint64(looks.shape[1])):
            difference = looks[tails[edge], column] - looks[heads[edge], column]
            total += difference * difference
        gaps[edge] = total


@kernel
def _shorten(
    tails: np.ndarray, heads: np.ndarray, steps: np.ndarray, paths: np.ndarray, nearest: np.ndarray
) -> None:
    """Shortest paths, by sweeping the edges forwards and back. Their order follows space, so a few do."""
    for sweep in range(_SWEEPS):
        for turn in range(len(steps)):
            edge = len(steps) - 1 - turn if sweep % 2 else turn
            near, far = tails[edge], heads[edge]
            if paths[far] < paths[near]:
                near, far = far, near
            if paths[near] + steps[edge] < paths[far]:
                paths[far], nearest[far] = paths[near] + steps[edge], nearest[near]

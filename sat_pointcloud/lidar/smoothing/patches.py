"""Edges from each clicked seed to the patch that it stands for, so that SaT can turn a whole roof.

On the k-NN graph alone a seed has too short a boundary to move anything. A patch is what can be reached from
the seed without crossing a change in looks.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.scores import leaders
from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import in_blocks, kernel
from sat_pointcloud.kernels.vectors import LANES, load, spread, total
from sat_pointcloud.lidar.features.context import soft_height
from sat_pointcloud.lidar.features.shape import FIRST_SIGNAL, SCATTER, TILT
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.columns import side_by_side
from sat_pointcloud.lidar.spatial.frame import median
from sat_pointcloud.lidar.warm_start.start import WarmStart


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


@dataclass(frozen=True, eq=False)
class Patches:
    """Arrays have a row for each node of the graph."""

    looks: np.ndarray  # (nodes, width), in whole vectors
    scores: np.ndarray  # (nodes, K)
    sizes: np.ndarray
    seeds: np.ndarray
    clicked: np.ndarray  # some nodes
    corrected: np.ndarray  # those of them that the last result had wrong
    previous: np.ndarray | None

    @classmethod
    def of(cls, seeded: SeededScene, warm: WarmStart, nodes: Groups) -> Patches | None:
        """`nodes` gathers the points. With no clicks there are no patches."""
        clicked = warm.seeds >= 0 if warm.apart is None else (warm.seeds >= 0) & ~warm.apart
        if not (seeded.stock.embedding.size and clicked.any()):
            return None
        last = warm.previous
        return cls(
            looks=_looks(seeded, warm.heights, nodes),
            scores=nodes.means(warm.scores),
            sizes=nodes.sizes,
            seeds=warm.seeds[nodes.firsts],
            clicked=nodes.of[clicked],
            corrected=nodes.of[:0] if last is None else nodes.of[clicked & (warm.seeds != last)],
            previous=None if last is None else last[nodes.lasts],
        )

    def edges(self, touching: Graph) -> list[Graph]:
        gaps = _gaps(self.looks, touching.tails, touching.heads)
        usual = np.float32(median(gaps) + 1e-9 if len(gaps) else 1)
        steps = gaps / usual + _LEAST_STEP
        edges = [self._pulled(self.clicked, _CLICK, touching, steps, usual)]
        if self.previous is not None:  # a correction reaches only as far as the mistake
            within = np.where(self.previous[touching.tails] == self.previous[touching.heads], steps, np.inf)
            edges.append(self._pulled(self.corrected, _CORRECTION, touching, within, usual))
        return edges

    def _pulled(
        self, sources: np.ndarray, pull: Pull, touching: Graph, steps: np.ndarray, usual: np.float32
    ) -> Graph:
        """Join each free node that is within reach to the nearest of the `sources`."""
        size, farthest = touching.size, _FARTHEST * pull.reach
        paths, nearest = np.full(size, farthest, np.float32), np.arange(size, dtype=np.uint32)
        paths[sources] = 0
        _shorten(touching.tails, touching.heads, steps, paths, nearest)
        free = np.flatnonzero((paths < farthest) & (self.seeds < 0)).astype(np.uint32)
        seed, scores = nearest[free], self.scores[free]
        odds = scores[np.arange(len(free)), self.seeds[seed]] / leaders(scores)[1]
        unlike = paths[free] / pull.reach + _gaps(self.looks, free, seed) / (usual * pull.likeness)
        share = pull.strength * odds**pull.caution * np.exp(-unlike)
        kept = share > _WEAKEST
        return Graph(size, seed[kept], free[kept], (share * self.sizes[free])[kept].astype(np.float32))


def _looks(seeded: SeededScene, heights: np.ndarray, nodes: Groups) -> np.ndarray:
    shape = seeded.scene.shape
    columns = soft_height(heights), shape[:, SCATTER], shape[:, TILT], shape[:, FIRST_SIGNAL:]
    embedding, traits = nodes.means(seeded.stock.embedding), nodes.means(side_by_side(*columns))
    embedding /= np.sqrt(_variances(embedding).sum()) + 1e-6
    traits *= _TRAIT_WEIGHT / (np.sqrt(_variances(traits)) + 1e-6)
    traits[:, 0] *= _HEIGHT_WEIGHT / _TRAIT_WEIGHT
    return np.hstack([embedding, traits, np.zeros((len(nodes), -traits.shape[1] % LANES), np.float32)])


def _variances(table: np.ndarray) -> np.ndarray:
    everything = Groups(np.zeros(len(table), np.int32))
    return everything.means(np.square(table - everything.means(table)))[0]


def _gaps(looks: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    gaps = np.empty(len(tails), np.float32)
    in_blocks(_squared_differences, len(gaps), looks, tails, heads, gaps)
    return gaps


@kernel
def _squared_differences(
    start: int, stop: int, looks: np.ndarray, tails: np.ndarray, heads: np.ndarray, gaps: np.ndarray
) -> None:
    for edge in range(start, stop):
        squares = spread(0)
        for column in range(0, looks.shape[1], LANES):
            difference = load(looks, (tails[edge], column)) - load(looks, (heads[edge], column))
            squares += difference * difference
        gaps[edge] = total(squares)


@kernel
def _shorten(
    tails: np.ndarray, heads: np.ndarray, steps: np.ndarray, paths: np.ndarray, nearest: np.ndarray
) -> None:
    """Shortest paths, by sweeping the edges forwards and back. Their order follows space, so a few do."""
    for sweep in range(_SWEEPS):
        for turn in range(len(steps)):
            edge = len(steps) - 1 - turn if sweep & 1 else turn
            near, far = tails[edge], heads[edge]
            if paths[far] < paths[near]:
                near, far = far, near
            if paths[near] + steps[edge] < paths[far]:
                paths[far], nearest[far] = paths[near] + steps[edge], nearest[near]

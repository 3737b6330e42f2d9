"""SaT on the scan's k-NN graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.sat import Partition, smooth_and_threshold
from sat_pointcloud.engine.scores import leaders, normalised
from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import in_blocks, kernel, rowwise, together
from sat_pointcloud.kernels.vectors import LANES, Vector, lanes, put, spread, take, where
from sat_pointcloud.lidar.features.affinity import spatial_weights
from sat_pointcloud.lidar.features.context import soft_height
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import SCATTER
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.smoothing.patches import Patches
from sat_pointcloud.lidar.spatial.columns import side_by_side
from sat_pointcloud.lidar.warm_start.start import WarmStart

_NEUTRAL_SCORE = 0.7  # a node that is surer than this holds on to its class harder
_TOLERANCE = 0.02  # thresholding needs far less than an exact minimiser
_MAX_STEPS = 30
_FLAT = 0.02
_CORRECTED_ODDS, _UNASKED_ODDS = 0.83, 0.4  # of a change from the last result

# Squared differences at which an edge's weight falls to 1/e.
_SCORE_WIDTH = 0.5
_SCATTER_WIDTH = 0.04
_LOW_STEP_WIDTH = 0.0225  # in spacings
_LOW_SCATTER_WIDTH = 0.0225
_LOW, _ALOFT = -0.2, 2.0  # metres above ground
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    """Points of one voxel that start in the same class would end in the same class, so they are one node."""

    warm: WarmStart
    scores: np.ndarray  # (n, K)
    nodes: Groups
    graph: Graph
    start: np.ndarray  # (nodes, K)

    @classmethod
    def of(cls, seeded: SeededScene, warm: WarmStart, options: Options) -> Problem:
        scene, scores, seeds = seeded.scene, warm.scores, warm.seeds
        scores = scores if warm.previous is None else _steadied(scores, seeds, warm.previous)
        sharp = normalised(rowwise(_sharpened, scores))
        kinds = np.where(seeds >= 0, scores.shape[1] + seeds, leaders(scores)[0]).astype(np.int32)
        nodes, (neighbours, edges) = together(
            lambda: _nodes(scene.voxel_of, kinds), lambda: _weights(scene, sharp, warm, options)
        )
        touching, patches, start = together(
            lambda: Graph.between(nodes, neighbours, edges),
            lambda: Patches.of(seeded, warm, nodes),
            lambda: nodes.means(sharp),
        )
        graph = touching.without_zeros().plus(*(patches.edges(touching) if patches else []))
        return cls(warm, scores, nodes, graph, start)

    def smooth_and_threshold(self, options: Options) -> Partition:
        """Of the nodes."""
        return smooth_and_threshold(
            self.graph,
            self.start,
            self.warm.seeds[self.nodes.firsts],
            alpha=options.alpha,
            beta=options.beta,
            mass=self.nodes.sizes * _sharpened(leaders(self.start)[1] / _NEUTRAL_SCORE),
            tolerance=_TOLERANCE,
            max_steps=_MAX_STEPS,
            flat=_FLAT,
        )

    def confidence(self, partition: Partition, ranks: np.ndarray) -> np.ndarray:
        """(n,) in the class `ranks` that the points end in."""
        smoothed = partition.first_scores.take(self.nodes.of.astype(np.intp) * self.scores.shape[1] + ranks)
        confidence = ((smoothed + rowwise(_at, self.scores, ranks)) / 2).clip(0, 1)
        return np.where(self.warm.seeds >= 0, np.float32(1), confidence)


def _sharpened(scores: np.ndarray) -> np.ndarray:
    """Votes are softer than the odds that they stand for."""
    return scores * scores * scores


def _at(scores: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return scores.take(np.arange(len(ranks)) * scores.shape[1] + ranks)


def _weights(
    scene: Scene, sharp: np.ndarray, warm: WarmStart, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """(n, 1 + k) neighbours of each point, and the weights to them."""
    neighbours, edges = spatial_weights(scene, options)
    traits = side_by_side(warm.heights, soft_height(warm.heights), scene.shape[:, SCATTER])
    in_blocks(_damp, len(scene), neighbours, sharp, traits, float(scene.frame.spacing), edges)
    if warm.apart is not None and warm.apart.any():
        edges[warm.apart[:, None] | warm.apart.take(neighbours)] = 0
    return neighbours, edges


def _nodes(voxel_of: np.ndarray, kinds: np.ndarray) -> Groups:
    node_of = np.empty(len(kinds), np.int32)
    _number_kinds(voxel_of, kinds, np.full(kinds.max() + 1, -1, np.int32), node_of)
    return Groups(node_of)


def _steadied(scores: np.ndarray, seeds: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Make a point slow to leave its `previous` class, but less so in a way that some seed corrects."""
    classes, corrected = scores.shape[1], (seeds >= 0) & (seeds != previous)
    odds = np.full((classes + 1, classes), _UNASKED_ODDS, np.float32)  # the last row is for no class
    odds[previous[corrected], seeds[corrected]] = _CORRECTED_ODDS
    odds[np.diag_indices(classes)] = odds[-1] = 1
    return normalised(scores * odds[previous])


@kernel
def _damp(
    start: int,
    stop: int,
    neighbours: np.ndarray,
    scores: np.ndarray,
    traits: np.ndarray,
    spacing: float,
    edges: np.ndarray,
) -> None:
    """Weaken the edges between unlike points. `traits` are the height, the soft height and the scatter.

    Near the ground only smooth, level edges stay: grass and shrubs are so thin that any other erodes them.
    """
    for first in range(start, stop, LANES):
        points = lanes(first, stop)
        height, soft, scatter = (
            take(traits, (points, 0)),
            take(traits, (points, 1)),
            take(traits, (points, 2)),
        )
        for slot in range(neighbours.shape[1]):
            others, votes = take(neighbours, (points, slot)), spread(0)
            for rank in range(scores.shape[1]):
                votes += _square(take(scores, (points, rank)) - take(scores, (others, rank)))
            other_height, other_scatter = take(traits, (others, 0)), take(traits, (others, 2))
            unlike = votes * (1 / _SCORE_WIDTH) + _square(soft - take(traits, (others, 1)))
            unlike += _square(scatter - other_scatter) * (1 / _SCATTER_WIDTH)
            step = _square(height - other_height) * (1 / (_LOW_STEP_WIDTH * spacing * spacing))
            rough = _square(max(scatter, other_scatter)) * (1 / _LOW_SCATTER_WIDTH)
            free = min(max((min(height, other_height) - _LOW) * (1 / (_ALOFT - _LOW)), 0), 1)
            weight = take(edges, (points, slot)) * _decay(unlike) * (free + (1 - free) * _decay(step + rough))
            put(edges, (points, slot), where(weight > _NEGLIGIBLE, weight, 0))


@kernel
def _square(value: Vector) -> Vector:
    return value * value


@kernel
def _decay(exponent: Vector) -> Vector:
    """Close to exp(−x), at a fraction of its cost."""
    return _square(_square(_square(max(1 - exponent / 8, 1e-2))))


@kernel
def _number_kinds(voxel_of: np.ndarray, kinds: np.ndarray, latest: np.ndarray, node_of: np.ndarray) -> None:
    """Number the distinct kinds within each voxel."""
    first = count = 0
    for point in range(len(kinds)):
        if point and voxel_of[point] != voxel_of[point - 1]:
            first = count
        if latest[kinds[point]] < first:
            latest[kinds[point]] = count
            count += 1
        node_of[point] = latest[kinds[point]]

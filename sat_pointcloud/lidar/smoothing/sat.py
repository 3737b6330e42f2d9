"""SaT on the scan's k-NN graph."""

import numpy as np

from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.parallel import in_blocks, kernel, together
from sat_pointcloud.engine.sat import smooth_and_threshold
from sat_pointcloud.lidar.features.affinity import spatial_weights
from sat_pointcloud.lidar.features.context import soft_height
from sat_pointcloud.lidar.features.shape import SCATTER, group_means
from sat_pointcloud.lidar.learning.forest import normalised
from sat_pointcloud.lidar.learning.warm_start import WarmStart
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.smoothing.patches import patch_edges

_SHARPNESS = 3  # the power that votes are raised to, since they are softer than the odds they stand for
_NEUTRAL_SCORE = 0.7  # a node that is surer than this holds on to its class harder
_TOLERANCE = 0.02  # thresholding needs far less than an exact minimiser
_MAX_STEPS = 30
_CORRECTED_ODDS, _UNASKED_ODDS = 0.83, 0.4  # of a change from the last result

# Squared differences at which an edge's weight falls to 1/e.
_SCORE_WIDTH = 0.5
_SCATTER_WIDTH = 0.04
_LOW_STEP_WIDTH = 0.0225  # in spacings
_LOW_SCATTER_WIDTH = 0.0225
_LOW, _ALOFT = -0.2, 2.0  # metres above ground
_NEGLIGIBLE = 1e-3


def smooth(seeded: SeededScene, warm: WarmStart, options: Options) -> tuple[np.ndarray, np.ndarray]:
    """(n,) class codes, and the confidence in them."""
    scene, scores, seeds, heights = seeded.scene, warm.scores, warm.seeds, warm.heights
    scores = scores if warm.previous is None else _steadied(scores, seeds, warm.previous)
    (neighbours, edges), sharp, node_of, soft_heights = together(
        lambda: spatial_weights(scene, options),
        lambda: normalised(scores**_SHARPNESS),
        # Points of one voxel that start in the same class would end in the same class, so they are one node.
        lambda: _nodes(scene.voxel_of, np.where(seeds >= 0, scores.shape[1] + seeds, scores.argmax(axis=1))),
        lambda: soft_height(heights),
    )
    looks = sharp, heights / np.float32(scene.frame.spacing), soft_heights, scene.shape[:, SCATTER].copy()
    aloft = ((heights - _LOW) / (_ALOFT - _LOW)).clip(0, 1)
    in_blocks(_damp, len(scene), neighbours, *looks, aloft, edges)

    if warm.apart is not None and warm.apart.any():
        edges[warm.apart[:, None] | warm.apart[neighbours]] = 0
    graph, patches, start = together(
        lambda: Graph.from_neighbours(neighbours, edges, node_of),
        lambda: patch_edges(seeded, warm, node_of),
        lambda: group_means(sharp, node_of, np.ones(len(scene), np.float32)),
    )
    node_seeds = np.empty(graph.size, seeds.dtype)
    node_seeds[node_of] = seeds
    partition = smooth_and_threshold(
        graph.plus(*patches),
        start,
        node_seeds,
        alpha=options.alpha,
        beta=options.beta,
        mass=np.bincount(node_of) * (start.max(axis=1) / _NEUTRAL_SCORE) ** _SHARPNESS,
        tolerance=_TOLERANCE,
        max_steps=_MAX_STEPS,
    )
    ranks = partition.labels[node_of]
    confidence = (partition.first_scores[node_of, ranks] + scores[np.arange(len(ranks)), ranks]) / 2
    codes = np.where(warm.free, warm.codes_of(ranks), seeded.seeds)
    return codes, np.where(seeds >= 0, np.float32(1), confidence.clip(0, 1))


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
    heights: np.ndarray,
    soft_heights: np.ndarray,
    scatter: np.ndarray,
    aloft: np.ndarray,
    edges: np.ndarray,
) -> None:
    """Weaken the edges between unlike points.

    Near the ground only smooth, level edges stay: grass and shrubs are so thin that any other erodes them.
    """
    for point in range(start, stop):
        for slot, other in enumerate(neighbours[point]):
            unlike = np.float32(0)
            for rank in range(scores.shape[1]):
                unlike += (scores[point, rank] - scores[other, rank]) ** 2
            unlike = (
                unlike / _SCORE_WIDTH
                + (soft_heights[point] - soft_heights[other]) ** 2
                + (scatter[point] - scatter[other]) ** 2 / _SCATTER_WIDTH
            )
            step = (heights[point] - heights[other]) ** 2 / _LOW_STEP_WIDTH
            rough = max(scatter[point], scatter[other]) ** 2 / _LOW_SCATTER_WIDTH
            free = min(aloft[point], aloft[other])
            weight = edges[point, slot] * _decay(unlike) * (free + (1 - free) * _decay(step + rough))
            edges[point, slot] = weight if weight > _NEGLIGIBLE else 0


@kernel
def _decay(exponent: float) -> float:
    """Close to exp(−x), at a fraction of its cost."""
    base = max(1 - exponent / 8, 0.0)
    base *= base
    base *= base
    return base * base


@kernel
def _nodes(voxel_of: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Number the distinct kinds within each voxel."""
    node_of, latest = np.empty(len(kinds), np.int32), np.full(kinds.max() + 1, -1, np.int32)
    first = count = 0
    for point, kind in enumerate(kinds):
        if point and voxel_of[point] != voxel_of[point - 1]:
            first = count
        if latest[kind] < first:
            latest[kind] = count
            count += 1
        node_of[point] = latest[kind]
    return node_of

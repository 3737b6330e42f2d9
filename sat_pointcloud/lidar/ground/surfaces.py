"""SaT decides which surfaces are ground.

The nodes are the lowest point of each square metre. Edges follow smooth surfaces and ignore the votes, so the
rim of a wrong patch is no shelter: a roof, a terrace or a yard goes one way as a whole.
"""

import numpy as np

from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.sat import smooth_and_threshold
from sat_pointcloud.kernels.threads import in_blocks, kernel, picked
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import describe
from sat_pointcloud.lidar.spatial.floor import Floor
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve

_CELL = 1.0  # metres; finer than this, the edges would join low plants to the ground
_NEIGHBOURS, _PLANE_NEIGHBOURS = 10, 8
_WIDTH = 0.15  # metres off a plane, at which an edge's weight falls to 1/e
_FILTER_BAND = 0.5  # metres above the filter's terrain, within which it calls a point ground
_FILTER_SAY = 3  # the logarithm of the odds that its verdict gives, amid a smooth surface
_TRUST = 0.25  # in the warm start, as a share of β
_SUREST = 0.998  # that the network may be, or no verdict would count
_SOME_SURFACE, _SMOOTH = 0.15, 0.5  # the mean weight of a node's edges
_MAX_STEPS, _TOLERANCE, _FLAT = 60, 0.02, 0.02


def on_ground_surfaces(scene: Scene, belief: np.ndarray, noise: np.ndarray, options: Options) -> np.ndarray:
    """The (n,) `belief` in ground, overruled where SaT turns a cell, or finds it roofed over."""
    z = scene.terrain.z
    floor = Floor.of(scene.xyz, np.where(noise, np.float32(np.inf), z), _CELL)
    xyz, believed, node_of = picked(scene.xyz, floor.lowest), picked(belief, floor.lowest), floor.columns.of
    graph, normals = _surface_graph(xyz, floor.columns.means(z - picked(xyz[:, 2], node_of) < _CELL))
    smoothness = np.minimum(graph.degrees() / _NEIGHBOURS, 1)
    start = _warm_start(believed, scene.terrain.rough_heights[floor.lowest, 0] < _FILTER_BAND, smoothness)
    partition = smooth_and_threshold(
        graph,
        np.column_stack([1 - start, start]),
        np.full(len(xyz), -1),
        alpha=options.alpha,
        beta=_TRUST * options.beta,
        tolerance=_TOLERANCE,
        max_steps=_MAX_STEPS,
        flat=_FLAT,
    )
    is_ground = partition.labels == 1
    # Halfway between the label and the smoothed score: a point that was turned stays a little doubtful.
    verdict = (is_ground + partition.first_scores[:, 1].clip(0.01, 0.99)) / 2

    won = is_ground & (believed <= 0.5) & (smoothness > _SOME_SURFACE)
    lost = ~is_ground & ((believed > 0.5) | (smoothness > _SMOOTH))
    settled, rows = belief.copy(), np.flatnonzero(picked(lost, node_of) & (belief > 0.5))
    settled[rows] = np.minimum(verdict, 0.5)[node_of[rows]]
    rows = np.flatnonzero(picked(won, node_of) & ~noise)
    nodes = node_of[rows]
    on_surface = np.abs(np.einsum("nc,nc->n", scene.xyz[rows] - xyz[nodes], normals[nodes])) < _WIDTH
    settled[rows] = np.maximum(belief[rows], verdict[nodes] * on_surface)
    return settled


def _warm_start(belief: np.ndarray, filtered: np.ndarray, smoothness: np.ndarray) -> np.ndarray:
    """The network and the filter err in different places. Off any surface, the filter errs far more."""
    belief = belief.clip(1 - _SUREST, _SUREST)
    odds = belief / (1 - belief) * np.exp(smoothness * np.where(filtered, _FILTER_SAY, -_FILTER_SAY))
    return odds / (1 + odds)


def _surface_graph(xyz: np.ndarray, bare: np.ndarray) -> tuple[Graph, np.ndarray]:
    """And the normals. An edge is strong if each end lies on the other's plane, and neither is a wall.

    `bare` is the share of each cell's points that are not overhead: under a crown, planes arise by chance.
    """
    neighbours = nearest_on_curve(xyz, 1 + _NEIGHBOURS)[0]
    nearest = np.ascontiguousarray(neighbours[:, : 1 + _PLANE_NEIGHBOURS])
    normals = describe(xyz, xyz[:, :0], np.ones(len(xyz), np.float32), nearest)[1]
    weights = np.empty(neighbours.shape, np.float32)
    in_blocks(_weigh, len(xyz), xyz, normals, bare, neighbours, weights)
    return Graph.from_neighbours(neighbours, weights), normals


@kernel
def _weigh(
    start: int,
    stop: int,
    xyz: np.ndarray,
    normals: np.ndarray,
    bare: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
) -> None:
    for node in range(start, stop):
        for slot in range(neighbours.shape[1]):
            other, off_own, off_other = neighbours[node, slot], 0.0, 0.0
            for axis in range(3):
                step = xyz[other, axis] - xyz[node, axis]
                off_own, off_other = (
                    off_own + step * normals[node, axis],
                    off_other + step * normals[other, axis],
                )
            near = max(
                1 - max(off_own * off_own, off_other * off_other) / (2 * _WIDTH) ** 2, 0.0
            )  # to the 4th, a bell
            level = min(normals[node, 2], normals[other, 2]) * near * near
            weights[node, slot] = level * level * min(bare[node], bare[other])

"""The network in numpy, a block of nodes at a time, so that its working set stays in the cache."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sat_pointcloud.engine.parallel import in_blocks, kernel
from sat_pointcloud.lidar.features.shape import group_means
from sat_pointcloud.lidar.stock.inputs import Level
from sat_pointcloud.lidar.stock.network import context

_ROWS_IN_CACHE = 1024


def embedding_of(weights: Mapping[str, np.ndarray], levels: Sequence[Level]) -> np.ndarray:
    """(n, width): the last layer but one, for every point."""
    layers, points = _Layers(weights), levels[0]
    own, voxels = context(layers, levels)
    from_voxels = layers.rows(len(voxels), "parent0", lambda rows: layers.dense("parent0", voxels[rows]))

    def embed(rows: slice) -> np.ndarray:
        hidden = layers.dense("point", surroundings(points, own, rows))
        hidden += from_voxels[levels[1].parent_of[rows]]
        return layers.dense("embed", np.maximum(hidden, 0, out=hidden))

    return layers.rows(len(points), "embed", embed)


def logits_of(weights: Mapping[str, np.ndarray], embedding: np.ndarray) -> np.ndarray:
    """(n, parts + poses)"""
    return _Layers(weights).dense("logits", np.maximum(embedding, 0))


class _Layers:
    """See `network.Layers`."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights

    def encode(self, name: str, level: Level, pooled: np.ndarray | None) -> np.ndarray:
        def block(rows: slice) -> np.ndarray:
            inputs = level.inputs(np.arange(rows.start, rows.stop))
            return np.maximum(
                self.dense(name, inputs if pooled is None else np.hstack([inputs, pooled[rows]])), 0
            )

        return self.rows(len(level), name, block)

    def mix(self, name: str, level: Level, values: np.ndarray) -> np.ndarray:
        def block(rows: slice) -> np.ndarray:
            hidden = self.dense(f"{name}_in", surroundings(level, values, rows))
            return values[rows] + self.dense(f"{name}_out", np.maximum(hidden, 0, out=hidden))

        return self.rows(len(level), f"{name}_out", block)

    def pool(self, values: np.ndarray, group_of: np.ndarray) -> np.ndarray:
        return group_means(values, group_of, np.ones(len(values), np.float32))

    def inform(self, name: str, values: np.ndarray, groups: np.ndarray, group_of: np.ndarray) -> np.ndarray:
        news = self.rows(len(groups), name, lambda rows: self.dense(name, groups[rows]))
        return self.rows(len(values), name, lambda rows: values[rows] + news[group_of[rows]])

    def dense(self, name: str, inputs: np.ndarray) -> np.ndarray:
        outputs = inputs @ self._weights[name]
        outputs += self._weights[f"{name}_bias"]
        return outputs

    def rows(self, count: int, last_layer: str, block: Callable[[slice], np.ndarray]) -> np.ndarray:
        """Put the outputs of `block` together, on all threads."""
        outputs = np.empty((count, self._weights[last_layer].shape[1]), np.float32)

        def fill(start: int, stop: int) -> None:
            for first in range(start, stop, _ROWS_IN_CACHE):
                rows = slice(first, min(first + _ROWS_IN_CACHE, stop))
                outputs[rows] = block(rows)

        in_blocks(fill, count)
        return outputs


def surroundings(level: Level, values: np.ndarray, rows: slice | np.ndarray) -> np.ndarray:
    """(rows, 3 × width): a node's values, their mean over its neighbours, and their rise with height."""
    nodes = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
    gathered = np.zeros((len(nodes), 3 * values.shape[1]), np.float32)
    _gather(level.xyz, level.neighbours, values, nodes, gathered)
    return gathered


@kernel
def climb(xyz: np.ndarray, node: int, other: int) -> float:
    """The sine of the slope from one node to another."""
    x, y, z = xyz[other, 0] - xyz[node, 0], xyz[other, 1] - xyz[node, 1], xyz[other, 2] - xyz[node, 2]
    return z / np.sqrt(x * x + y * y + z * z + np.float32(1e-8))


@kernel
def _gather(
    xyz: np.ndarray, neighbours: np.ndarray, values: np.ndarray, nodes: np.ndarray, gathered: np.ndarray
) -> None:
    width, count = np.uint64(values.shape[1]), neighbours.shape[1]
    share = np.float32(1 / max(count - 1, 1))
    for row in range(len(nodes)):
        node = nodes[row]
        for column in range(width):
            gathered[row, column] = values[node, column]
        for slot in range(1, count):
            other = neighbours[node, slot]
            rise = np.float32(2) * share * climb(xyz, node, other)
            for column in range(width):
                gathered[row, width + column] += share * values[other, column]
            for column in range(width):
                gathered[row, width + width + column] += rise * values[other, column]

"""The network as the package runs it: see `network` for its layout, and `layers` for the arithmetic."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks, picked
from sat_pointcloud.kernels.vectors import LANES, aligned, padded
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.spatial.columns import Columns
from sat_pointcloud.lidar.stock import layers
from sat_pointcloud.lidar.stock.inputs import Level
from sat_pointcloud.lidar.stock.layers import TILE
from sat_pointcloud.lidar.stock.network import Layers, context
from sat_pointcloud.lidar.stock.parts import OUTPUTS

Layout = Callable[[Layers[np.ndarray], Sequence[Level]], tuple[np.ndarray, np.ndarray]]

_NO_NEWS = np.empty((0, 0), np.float32), np.empty(0, np.int32)
_UNSQUASHED = np.empty(0, np.float32)


def embedding_of(
    weights: Mapping[str, np.ndarray], levels: Sequence[Level], layout: Layout = context
) -> np.ndarray:
    """(n, width): the last layer but one, for every point."""
    network = _Layers(weights)
    own, voxels = layout(network, levels)
    news = network.dense("parent0", FeatureTable.of(voxels)), levels[1].children.of
    del voxels
    return network.around("point", "embed", levels[0], own, news)


def logits_of(weights: Mapping[str, np.ndarray], embedding: np.ndarray) -> np.ndarray:
    """(n, OUTPUTS, and a few zeros)"""
    logits = _Layers(weights).dense("logits", FeatureTable.of(np.maximum(embedding, 0)))
    _check_fit(logits.shape[1] >= OUTPUTS)
    return logits


class _Layers:
    """See `network.Layers`."""

    def __init__(self, weights: Mapping[str, np.ndarray]) -> None:
        self._weights = weights

    def encode(self, name: str, level: Level, *pooled: np.ndarray) -> np.ndarray:
        return self.dense(name, level.table.plus(*map(Columns, pooled)), level.scales, least=0.0)

    def mix(self, name: str, level: Level, values: np.ndarray) -> np.ndarray:
        return self.around(f"{name}_in", f"{name}_out", level, values, _NO_NEWS)

    def pool(self, values: np.ndarray, groups: Groups) -> np.ndarray:
        return groups.means(values)

    def take(self, values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return picked(values, rows)

    def inform(self, name: str, values: np.ndarray, news: np.ndarray, groups: Groups) -> np.ndarray:
        """In place, since nothing needs the old values."""
        news = self.dense(name, FeatureTable.of(news))
        _check_fit(news.shape[1] == values.shape[1])
        in_blocks(layers.add_rows, len(values), news, groups.of, values)
        return values

    def dense(
        self, name: str, table: FeatureTable, scales: np.ndarray = _UNSQUASHED, least: float = -np.inf
    ) -> np.ndarray:
        weights, bias = self._layer(name, table.width)
        out = aligned((len(table.z), len(bias)))

        def fill(start: int, stop: int) -> None:
            nodes, scratch = _nodes(start, stop), _zeros((table.width, TILE), (TILE, len(bias)))
            layers.encode(
                table.layout, table.z, nodes, scales, weights, bias, least, *scratch, out[start:stop]
            )

        in_blocks(fill, len(out), size=_block(weights))
        return out

    def around(
        self, first: str, second: str, level: Level, values: np.ndarray, news: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        """See `layers.mix`."""
        inner = self._layer(first, 3 * values.shape[1])
        outer = self._layer(second, len(inner[1]))
        widths = len(inner[0]), len(inner[1]), len(outer[1])
        _check_fit(news[0].shape[1] == widths[1] if len(news[0]) else values.shape[1] == widths[2])
        _check_fit(values.shape[1] >= 3 * LANES)
        out = aligned((len(level), widths[-1]))

        def fill(start: int, stop: int) -> None:
            scratch = _zeros((level.neighbours.shape[1], TILE), *((TILE, width) for width in widths))
            graph = level.xyz, level.neighbours, values, _nodes(start, stop)
            layers.mix(*graph, *inner, *news, *outer, *scratch, out[start:stop])

        in_blocks(fill, len(out), size=_block(inner[0]))
        return out

    def _layer(self, name: str, inputs: int) -> tuple[np.ndarray, np.ndarray]:
        weights, bias = self._weights[name], self._weights[f"{name}_bias"]
        _check_fit(weights.shape == (inputs, bias.size) and bias.ndim == 1)
        [layer] = _zeros((inputs + 1, padded(len(bias))))
        layer[:-1, : len(bias)], layer[-1, : len(bias)] = weights, bias
        return layer[:-1], layer[-1]


def _check_fit(fits: bool) -> None:
    """Kernels check no bounds, and weights may come from a file."""
    if not fits:
        raise ValueError("the weights do not fit the network")


def _block(weights: np.ndarray) -> int:
    """So many nodes take a few milliseconds."""
    return SMALL_BLOCK * 5000 // weights.size + 1


def _nodes(start: int, stop: int) -> np.ndarray:
    return np.arange(start, stop, dtype=np.int32)


def _zeros(*shapes: tuple[int, int]) -> list[np.ndarray]:
    arrays = list(map(aligned, shapes))
    for array in arrays:
        array.fill(0)
    return arrays

"""The first stock model. Its columns only share their mean, and it sees no walls and no noise."""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files

import numpy as np

from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.inference import embedding_of
from sat_pointcloud.lidar.stock.inputs import Level, levels_of
from sat_pointcloud.lidar.stock.network import Layers, Values, ascent
from sat_pointcloud.lidar.stock.parts import PART_CODES, PART_OUTPUTS
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.stock.weights import Weights, read_weights

_WALL_INPUTS = 3
_WITH_COLUMNS = (2, 3)


def recognise(scene: Scene) -> Recognition:
    return Recognition.from_embedding(embedding_of(_weights(), levels_of(scene), _context), _weights())


@cache
def _weights() -> Weights:
    weights = read_weights(files(__package__) / "weights.npz")
    weights["encode0"] = np.pad(weights["encode0"], ((0, _WALL_INPUTS), (0, 0)))
    weights["logits_bias"][PART_OUTPUTS] += np.float32(np.log(2)) * (PART_CODES == GROUND)
    return weights


def _context(layers: Layers[Values], levels: Sequence[Level]) -> tuple[Values, Values]:
    codes = ascent(layers, levels)
    values = codes[-1]
    for depth in reversed(range(1, len(levels) - 1)):
        level = levels[depth]
        values = layers.inform(f"parent{depth}", codes[depth], values, levels[depth + 1].children)
        if level.floor and depth in _WITH_COLUMNS:
            columns = level.floor.children
            values = layers.inform(f"column{depth}", values, layers.pool(values, columns), columns)
            values = layers.mix(f"across{depth}", level, values)
        values = layers.mix(f"down{depth}", level, values)
    return codes[0], values

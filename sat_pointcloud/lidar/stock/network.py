"""The network's layout: a U-Net on the graphs of `inputs`, written once for numpy and for torch."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.lidar.stock.inputs import Level

Values = TypeVar("Values")  # (nodes, width)

_HOPS = {1: 1, 2: 2, 3: 2, 4: 3, 5: 3}  # across the floor of each level; those on few nodes cost little


class Layers(Protocol[Values]):
    """The operations that the layout is made of. Each finds its weights by `name`."""

    def encode(self, name: str, level: Level, *pooled: Values) -> Values:
        """A dense layer and a ReLU on the level's inputs, and on what was pooled from below."""

    def mix(self, name: str, level: Level, values: Values) -> Values:
        """Add two dense layers on each node, its neighbours' mean, and how those differ above and below."""

    def pool(self, values: Values, groups: Groups) -> Values:
        """The mean of each group."""

    def take(self, values: Values, rows: np.ndarray) -> Values:
        """Some of the rows."""

    def inform(self, name: str, values: Values, news: Values, groups: Groups) -> Values:
        """Add a linear map of the `news` of each node's group."""


def context(layers: Layers[Values], levels: Sequence[Level]) -> tuple[Values, Values]:
    """Each point's own code, and that of each of the finest voxels in the light of all around it."""
    codes = ascent(layers, levels)
    own, values = codes[0], codes[-1]
    for depth in reversed(range(1, len(levels))):
        level = levels[depth]
        if depth + 1 < len(levels):
            values = layers.inform(f"parent{depth}", codes[depth], values, levels[depth + 1].children)
        if (floor := level.floor) and floor.points is not None:
            lowest, above = layers.take(own, floor.points), layers.pool(values, floor.children)
            seen = layers.encode(f"floor{depth}", floor, lowest, above)
            for hop in range(_HOPS[depth]):
                seen = layers.mix(f"hop{hop}_{depth}", floor, seen)
            values = layers.inform(f"column{depth}", values, seen, floor.children)
        values = layers.mix(f"down{depth}", level, values)
    return own, values


def ascent(layers: Layers[Values], levels: Sequence[Level]) -> list[Values]:
    """The codes of each level's nodes, from what lies in and next to them."""
    codes = [layers.encode("encode0", levels[0])]
    for depth, level in enumerate(levels[1:], 1):
        values = layers.encode(f"encode{depth}", level, layers.pool(codes[-1], level.children))
        codes.append(layers.mix(f"up{depth}", level, values))
    return codes

"""The network's layout: a U-Net on the graphs of `inputs`, written once for numpy and for torch."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.lidar.stock.inputs import Level

Values = TypeVar("Values")  # (nodes, width)


class Layers(Protocol[Values]):
    """The operations that the layout is made of. Each finds its weights by `name`."""

    def encode(self, name: str, level: Level, pooled: Values | None) -> Values:
        """A dense layer and a ReLU on the level's inputs, and on what was pooled from below."""

    def mix(self, name: str, level: Level, values: Values) -> Values:
        """Add two dense layers on each node, its neighbours' mean, and how those differ above and below."""

    def pool(self, values: Values, groups: Groups) -> Values:
        """The mean of each group."""

    def inform(self, name: str, values: Values, news: Values, groups: Groups) -> Values:
        """Add a linear map of the `news` of each node's group."""


def context(layers: Layers[Values], levels: Sequence[Level]) -> tuple[Values, Values]:
    """Each point's own code, and that of each of the finest voxels in the light of all around it."""
    codes = [layers.encode("encode0", levels[0], None)]
    for depth, level in enumerate(levels[1:], 1):
        values = layers.encode(f"encode{depth}", level, layers.pool(codes[-1], level.children))
        codes.append(layers.mix(f"up{depth}", level, values))

    above = codes[-1]
    for depth in reversed(range(1, len(levels) - 1)):
        level = levels[depth]
        values = layers.inform(f"parent{depth}", codes[depth], above, levels[depth + 1].children)
        if level.columns is not None:  # what lies above and below, however far
            values = layers.inform(
                f"column{depth}", values, layers.pool(values, level.columns), level.columns
            )
            values = layers.mix(f"across{depth}", level, values)
        above = layers.mix(f"down{depth}", level, values)
    return codes[0], above

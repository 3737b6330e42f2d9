"""The network judges points, and may split one structure between two classes."""

import numpy as np

from sat_pointcloud.core.classes import BRIDGE, BUILDING
from sat_pointcloud.kernels.groups import sums_by
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.parts import move_belief


def settle_structures(parts: np.ndarray, scene: Scene, taken_for: np.ndarray) -> None:
    """One surface is a deck or a roof, and not some of each. The (n, parts) beliefs change in place."""
    surfaces, on_deck, on_roof = scene.surfaces, taken_for == BRIDGE, taken_for == BUILDING
    lead = sums_by(surfaces.of, on_deck.astype(np.float32) - on_roof, len(surfaces))
    decks, roofs = np.flatnonzero(on_deck), np.flatnonzero(on_roof)
    move_belief(parts, decks[lead[surfaces.of[decks]] < 0], ["bridge"], "roof")
    move_belief(parts, roofs[lead[surfaces.of[roofs]] > 0], ["roof"], "bridge")

"""The network judges a point by its surroundings. These checks judge whole things."""

import numpy as np

from sat_pointcloud.core.classes import BRIDGE, BUILDING, GROUND, TOWER, WATER, WIRE
from sat_pointcloud.kernels.groups import sums_by
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.segmentation import connected
from sat_pointcloud.lidar.stock.parts import PARTS
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.stock.water import shoreless, still_water

# A rare thing must be believed in this much, on average. Otherwise it is the part that it resembles.
_RARE = {
    WATER: (0.8, ["water"], "soil"),
    BRIDGE: (0.6, ["bridge"], "roof"),
    WIRE: (0.55, ["wire"], "clutter"),
    TOWER: (0.55, ["pole", "tower"], "clutter"),
}
_GROUND_PARTS = ["soil", "road", "pavement"]
_ROOFED = 0.15  # the share of a surface that must look like a roof
_STOREY = 2.5  # metres
_DEMOTED = 0.9  # the share of a belief that moves


def make_plausible(stock: Recognition, scene: Scene) -> None:
    """Correct the parts in place, since they are among a run's largest arrays."""
    parts, taken_for = stock.parts, stock.classes()
    for code, (least, names, resembled) in _RARE.items():
        chosen = taken_for == code
        if not len(rows := np.flatnonzero(chosen)):
            continue
        thing_of, columns = connected(scene.closest, chosen)[rows], list(map(PARTS.index, names))
        beliefs = np.bincount(thing_of, parts[rows][:, columns].sum(axis=1))
        _move(parts, rows[(beliefs < least * np.bincount(thing_of))[thing_of]], names, resembled)
    _settle_structures(parts, scene, taken_for)
    floor = (taken_for == GROUND) | (taken_for == WATER)
    roofs = floor & _on_wide_roof(scene, taken_for == BUILDING)
    _move(parts, np.flatnonzero(roofs), [*_GROUND_PARTS, "water"], "roof")
    floor &= ~roofs
    _move(parts, np.flatnonzero(shoreless(scene, floor & (taken_for == WATER), floor)), ["water"], "soil", 1)
    _move(parts, np.flatnonzero(still_water(scene, floor)), _GROUND_PARTS, "water")


def _settle_structures(parts: np.ndarray, scene: Scene, taken_for: np.ndarray) -> None:
    """One surface is a deck or a roof, and not some of each."""
    surfaces, on_deck, on_roof = scene.surfaces, taken_for == BRIDGE, taken_for == BUILDING
    lead = sums_by(surfaces.of, on_deck.astype(np.float32) - on_roof, len(surfaces))
    decks, roofs = np.flatnonzero(on_deck), np.flatnonzero(on_roof)
    _move(parts, decks[lead[surfaces.of[decks]] < 0], ["bridge"], "roof")
    _move(parts, roofs[lead[surfaces.of[roofs]] > 0], ["roof"], "bridge")


def _on_wide_roof(scene: Scene, built: np.ndarray) -> np.ndarray:
    """Far from its edges a roof looks like a field. But it is off the ground, and one surface with them."""
    surfaces = scene.surfaces
    roofed = sums_by(surfaces.of, built, len(surfaces)) > _ROOFED * surfaces.sizes
    return roofed.take(surfaces.of) & (scene.terrain.heights > _STOREY)


def _move(
    parts: np.ndarray, rows: np.ndarray, sources: list[str], target: str, share: float = _DEMOTED
) -> None:
    for source in map(PARTS.index, sources):
        parts[rows, PARTS.index(target)] += share * parts[rows, source]
        parts[rows, source] *= 1 - share

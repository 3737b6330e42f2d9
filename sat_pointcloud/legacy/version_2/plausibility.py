"""The network judges a point by its surroundings. These checks judge whole things."""

import numpy as np

from sat_pointcloud.core.classes import BRIDGE, BUILDING, GROUND, TOWER, WATER, WIRE
from sat_pointcloud.kernels.groups import sums_by
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.ground.level_sheets import in_level_basin, water_grid
from sat_pointcloud.lidar.spatial.segmentation import connected
from sat_pointcloud.lidar.stock.parts import GROUND_PARTS, PARTS, move_belief
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.stock.structures import settle_structures

# A rare thing must be believed in this much, on average. Otherwise it is the part that it resembles.
_RARE = {
    WATER: (0.8, ["water"], "soil"),
    BRIDGE: (0.6, ["bridge"], "roof"),
    WIRE: (0.55, ["wire"], "clutter"),
    TOWER: (0.55, ["pole", "tower"], "clutter"),
}
_ROOFED = 0.15  # the share of a surface that must look like a roof
_STOREY = 2.5  # metres
_LEAST_LAND = 0.1  # the share of the land that must stand above a water
_OPEN_WATER = 0.98  # the share of a scan
_ABOVE_WATER = 0.125  # metres


def make_plausible(stock: Recognition, scene: Scene) -> None:
    """Correct the parts in place, since they are among a run's largest arrays."""
    parts, taken_for = stock.parts, stock.classes()
    for code, (least, names, resembled) in _RARE.items():
        chosen = taken_for == code
        if not len(rows := np.flatnonzero(chosen)):
            continue
        thing_of, columns = connected(scene.closest, chosen)[rows], list(map(PARTS.index, names))
        beliefs = np.bincount(thing_of, parts[rows][:, columns].sum(axis=1))
        move_belief(parts, rows[(beliefs < least * np.bincount(thing_of))[thing_of]], names, resembled)
    settle_structures(parts, scene, taken_for)
    floor = (taken_for == GROUND) | (taken_for == WATER)
    roofs = floor & _on_wide_roof(scene, taken_for == BUILDING)
    move_belief(parts, np.flatnonzero(roofs), [*GROUND_PARTS, "water"], "roof")
    floor &= ~roofs
    move_belief(
        parts, np.flatnonzero(_shoreless(scene, floor & (taken_for == WATER), floor)), ["water"], "soil", 1
    )
    move_belief(parts, np.flatnonzero(in_level_basin(scene, water_grid(scene), floor)), GROUND_PARTS, "water")


def _on_wide_roof(scene: Scene, built: np.ndarray) -> np.ndarray:
    """Far from its edges a roof looks like a field. But it is off the ground, and one surface with them."""
    surfaces = scene.surfaces
    roofed = sums_by(surfaces.of, built, len(surfaces)) > _ROOFED * surfaces.sizes
    return roofed.take(surfaces.of) & (scene.terrain.heights > _STOREY)


def _shoreless(scene: Scene, water: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Which `floor` points cannot be water, since no land stands above them. A plain is level too."""
    z, land = scene.terrain.z, floor & ~water
    if not water.any() or (water.mean() > _OPEN_WATER and "intensity" in scene.frame.signals):
        return np.zeros(len(z), bool)
    return floor & (z > np.quantile(z[land], 1 - _LEAST_LAND) - _ABOVE_WATER) if land.any() else floor

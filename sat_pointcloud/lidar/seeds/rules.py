"""Seeds from rules: only the points that simple tests are sure of. The forest settles the rest."""

import numpy as np

from sat_pointcloud.core.classes import AUTOMATIC, BUILDING, GROUND, HIGH_VEGETATION
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.features.shape import SCATTER, THICKNESS, TILT
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.raster import dilate
from sat_pointcloud.lidar.spatial.segmentation import connected

# Lengths are in metres, and areas in square metres.
_STOREY = 2.0  # anything lower may be a car or a hedge
_NOISE_PER_SPACING = 0.1  # sparse points blur heights and planes
_GROUND_HEIGHT = 0.05
_PLANT_HEIGHT = 0.12
_ROUGHEST_GROUND = 0.08  # as a standard deviation; what is rougher is undergrowth
_STEEP_TILT, _WALL_TILT = 0.3, 0.9  # sines of slopes
_LARGE_SURFACE = 100  # points

_ROOF_AREA = 8
_ROOF_POINTS = 12
_ROOF_THICKNESS = 0.04
_ROOF_POROSITY = 0.15  # pulses split at the eaves
_ROOF_SCATTER = 0.3
_ROOF_SCATTER_UNAIDED = 0.17  # with no returns to go by, only flatness tells a roof from a smooth crown
_SPARSE_SPACING = 0.7  # from here on, a small roof has too few points to show as a plane

_LEAF_SCATTER = 0.35
_LEAF_POROSITY = 0.4
_SHRUB_SCATTER = 0.15
_CLEARANCE = 1  # eaves, chimneys and balconies look like leaves
_SHRUB_CLEARANCE = 3  # and garden furniture like shrubs

_FEWEST_POINTS = 20
_LEAST_PLOT = 25  # if a good part of it is smooth ground
_LANDSCAPE = 1000  # too large for one object, whatever covers it
_LEAST_SHARE = 0.001


def sure_seeds(seeded: SeededScene) -> np.ndarray:
    """(n,) codes: one for each unlabelled point that a rule is sure of, and NO_LABEL for all others."""
    scene, heights = seeded.scene, seeded.heights
    seeds = np.full(len(scene), NO_LABEL, np.int32)
    if len(scene) < _FEWEST_POINTS or not _is_landscape(scene):
        return seeds
    porosity = scene.porous[scene.closest].mean(axis=1)
    built = _planes(scene, heights) | _solids(scene, heights, porosity)
    roughness = min(np.median(scene.shape[scene.terrain.ground, THICKNESS]), _ROUGHEST_GROUND)
    standing = heights > max(_PLANT_HEIGHT + _noise(scene), 6 * roughness)
    seeds[_unless_stray(standing & _plants(scene, heights, porosity, built))] = HIGH_VEGETATION
    built &= ~np.isin(scene.surface_of, scene.surface_of[is_foreign(seeded.seeds)])  # a bridge is no roof
    seeds[_unless_stray(built | _walls_under(scene, heights, built))] = BUILDING
    if not scene.terrain.is_delivered(seeded.seeds == GROUND):
        in_the_noise = np.abs(heights) < 2 * roughness
        filtered = scene.terrain.ground & (heights < _GROUND_HEIGHT + _noise(scene))
        seeds[filtered | in_the_noise | _slopes(scene)] = GROUND
    return np.where(seeded.seeds >= 0, NO_LABEL, seeds)


def is_foreign(codes: np.ndarray) -> np.ndarray:
    """Which labels are of a class that no rule finds."""
    return ~np.isin(codes, (NO_LABEL, *AUTOMATIC))


def _is_landscape(scene: Scene) -> bool:
    """Whether things stand on open ground here. They do not in a scan of one object, or of a room."""
    grid, terrain = scene.terrain.grid, scene.terrain
    smooth = (scene.shape[:, SCATTER] < _LEAF_SCATTER) & (scene.shape[:, TILT] < _WALL_TILT)
    footprint, floor = grid.total() > 0, grid.total(terrain.ground & smooth) > 0
    lids = (
        smooth
        & (terrain.heights > _STOREY)
        & (np.bincount(scene.surface_of)[scene.surface_of] > _LARGE_SURFACE)
    )
    if (floor & (grid.total(lids) > 0)).sum() > floor.sum() / 2:
        return False
    area = footprint.sum() * grid.cell**2
    return area > _LANDSCAPE or (area > _LEAST_PLOT and floor.sum() > footprint.sum() / 4)


def _slopes(scene: Scene) -> np.ndarray:
    """Steep parts of a smooth surface that is mostly ground. The ground filter can miss them near a crest."""
    surface_of, tilt = scene.surface_of, scene.shape[:, TILT]
    sizes = np.bincount(surface_of)
    earthen = (np.bincount(surface_of, scene.terrain.ground) > 0.7 * sizes) & (sizes > _LARGE_SURFACE)
    return earthen[surface_of] & (tilt > _STEEP_TILT) & (tilt < _WALL_TILT) & (scene.terrain.heights > 1)


def _planes(scene: Scene, heights: np.ndarray) -> np.ndarray:
    """Large thin surfaces that stop every pulse, and that do not rise gently out of the ground."""
    surface_of, high = scene.surface_of, heights > _STOREY
    sizes = np.bincount(surface_of)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(surface_of, values) / sizes

    large = np.bincount(surface_of, high) > max(_ROOF_POINTS, _ROOF_AREA / scene.frame.spacing**2)
    thin = mean(scene.shape[:, THICKNESS]) < _ROOF_THICKNESS + _noise(scene)
    thin &= mean(scene.wide_shape(SCATTER)) < (_ROOF_SCATTER if scene.porous.any() else _ROOF_SCATTER_UNAIDED)
    aloft = mean(heights < 0.3) < 0.3
    return high & (large & thin & aloft & (mean(scene.porous) < _ROOF_POROSITY))[surface_of]


def _solids(scene: Scene, heights: np.ndarray, porosity: np.ndarray) -> np.ndarray:
    """Small roofs in a sparse scan: a few flat points together, which no pulse went through."""
    if scene.frame.spacing < _SPARSE_SPACING or not scene.porous.any():
        return np.zeros(len(scene), bool)
    solid = (heights > _STOREY) & (porosity == 0) & (scene.shape[:, SCATTER] < 0.3)
    group_of = connected(scene.closest, solid)
    return solid & (np.bincount(group_of)[group_of] >= 5)


def _walls_under(scene: Scene, heights: np.ndarray, built: np.ndarray) -> np.ndarray:
    roofs = built & (scene.shape[:, TILT] < _WALL_TILT)
    return (heights > 0.5) & (scene.terrain.z < _top_within(scene, roofs, 0) + 0.3)


def _plants(scene: Scene, heights: np.ndarray, porosity: np.ndarray, built: np.ndarray) -> np.ndarray:
    scatter = scene.shape[:, SCATTER]
    leafy = (np.minimum(scatter, scene.wide_shape(SCATTER)) > _LEAF_SCATTER) | (porosity > _LEAF_POROSITY)
    clear = scene.terrain.z > _top_within(scene, built, _CLEARANCE) + _STOREY
    in_the_open = np.isinf(_top_within(scene, built, _SHRUB_CLEARANCE))
    shrubby = (heights < _STOREY) & (scatter > _SHRUB_SCATTER) & in_the_open
    return (leafy & clear) | shrubby


def _top_within(scene: Scene, chosen: np.ndarray, reach: float) -> np.ndarray:
    """For each point, the elevation of the highest chosen point that near on the map, or −∞."""
    grid = scene.terrain.grid
    tops = -grid.lowest(np.where(chosen, -scene.terrain.z, np.inf))
    return grid.at_points(dilate(tops, int(np.ceil(reach / grid.cell - 0.25))))


def _unless_stray(chosen: np.ndarray) -> np.ndarray:
    """Any rule passes a few points by chance, and those must not found a class."""
    return chosen & (chosen.mean() > _LEAST_SHARE)


def _noise(scene: Scene) -> float:
    return _NOISE_PER_SPACING * scene.frame.spacing

"""Still water is level, and lies below its banks. A yard may be so too: see `water` for the evidence."""

import numpy as np

from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.raster import Grid, dilate, erode
from sat_pointcloud.lidar.spatial.segmentation import sheets

# Lengths are in metres.
_LEAST_CELL, _CELL_SPACINGS = 2.0, 3
_LEAST_AREA = 1000  # square metres; a court or a yard can be level too
_FEWEST_CELLS = 30  # in a very sparse scan, a few are level by chance
_STEP = 0.025  # between cells of one surface
_LEVEL, _LEVEL_SHARE = 0.035, 0.8  # so many of its cells lie so near to one height
_RIPPLE = 0.05
_BANK, _BANKED_SHARE = 0.25, 0.65  # so much of the shore stands so high above it
_LEAKY_SHARE = 0.05  # of the shore may lie lower, as at a weir


def water_grid(scene: Scene) -> Grid:
    return Grid(scene.xyz, max(_LEAST_CELL, _CELL_SPACINGS * scene.frame.spacing))


def in_level_basin(scene: Scene, grid: Grid, floor: np.ndarray) -> np.ndarray:
    """Which of the (n,) `floor` points lie on a wide, level surface that banks hold in."""
    z = scene.terrain.z
    counts = grid.total(floor)
    surface = np.where(counts > 0, grid.total(z * floor) / np.maximum(counts, 1), np.inf)
    tops = dilate(np.where(counts > 0, surface, -np.inf), 1)  # a bank may start gently
    firm = np.where(grid.total(scene.mass > 1) > 0, np.inf, surface)  # thinning keeps the lowest points
    sheet_of, levels = sheets(surface, _STEP), np.full(surface.shape, np.inf, np.float32)
    least = max(_LEAST_AREA / grid.cell**2, _FEWEST_CELLS)
    for sheet in np.flatnonzero(np.bincount(sheet_of.ravel()) > least):
        inside = sheet_of == sheet
        level = np.median(heights := surface[inside])
        if np.mean(np.abs(heights - level) < _LEVEL) < _LEVEL_SHARE:
            continue
        # Against the water beside it: a river falls, and a tile sees only a stretch of it.
        beside = erode(np.where(inside, surface, np.inf), 2)
        shore = np.isfinite(beside) & (counts > 0) & ~inside
        shore[shore] = np.abs(surface[shore] - beside[shore]) > _LEVEL
        banks, leaks = tops[shore] > beside[shore] + _BANK, firm[shore] < beside[shore] - _RIPPLE
        if banks.sum() > _BANKED_SHARE * len(banks) and leaks.mean() < _LEAKY_SHARE:
            levels[dilate(inside.astype(np.float32), 1) > 0] = level
    return floor & (np.abs(z - grid.at_points(levels)) < _RIPPLE)

"""Which points a shape drawn on a map means, given that it also covers all that lies beneath."""

import math

import numpy as np

from sat_pointcloud.core.classes import GROUND, HIGH_VEGETATION, LOW_VEGETATION, MEDIUM_VEGETATION

ON_THE_GROUND = (GROUND, 9, 10, 11)  # with water, rail and road
NEVER_ON_THE_GROUND = (13, 14, 15, 16, 19)  # wires, their towers, and overhead structures

# All in metres.
CONTEXT = 21.0  # how far around a shape the ground is looked for; anything narrower is an object on it
_HILLTOP = 5.0  # the same, for ground so rounded that it looks like an object
_CELL = 1.0
_GROUND_THICKNESS = 0.15
_TOP_THICKNESS = 0.5
_CLEARANCE = 0.5  # an object rises this much above the ground
_LAYERS = {LOW_VEGETATION: (0.1, 0.5), MEDIUM_VEGETATION: (0.5, 1.5), HIGH_VEGETATION: (2.0, math.inf)}

_MAX_CELLS_ACROSS = 4000
_RAISED_SHARE = 0.25  # of a shape's top surface, for the shape to be about an object


def meant(xyz: np.ndarray, inside: np.ndarray, code: int) -> np.ndarray:
    """The part of the mask `inside` that should get the class `code`. `xyz` includes the surroundings."""
    grid = _Grid(xyz)
    z = xyz[:, 2]
    if code in ON_THE_GROUND:
        lowest = inside & (z <= grid.ground(CONTEXT) + _GROUND_THICKNESS)
        return lowest if lowest.any() else inside & (z <= grid.ground(_HILLTOP) + _GROUND_THICKNESS)
    height = z - grid.ground(CONTEXT, uphill=True)
    if code in _LAYERS:  # vegetation is a volume, and the low kinds grow under the high
        bottom, ceiling = _LAYERS[code]
        return inside & (bottom < height) & (height <= ceiling)
    top = inside & (z >= grid.highest() - _TOP_THICKNESS)
    raised = top & (height > _CLEARANCE)
    if code in NEVER_ON_THE_GROUND or raised.sum() >= _RAISED_SHARE * top.sum():
        return raised
    return top & ~raised  # a lawn, a pavement, or the middle of a roof too wide to tell from the ground


class _Grid:
    """Heights by cell. Each method gives, for every point, the value of its cell."""

    def __init__(self, xyz: np.ndarray) -> None:
        xy, self._z = xyz[:, :2], xyz[:, 2]
        self._cell = max(_CELL, np.ptp(xy, axis=0).max() / _MAX_CELLS_ACROSS)
        cells = np.floor(xy / self._cell)
        # With an empty border, a window can hang over the edge, so that a slope is followed right up to it.
        border = math.ceil(CONTEXT / self._cell)
        cells = (cells - cells.min(axis=0)).astype(np.intp) + border
        self._shape = tuple(cells.max(axis=0) + 1 + border)
        self._cells = tuple(cells.T)

    def highest(self) -> np.ndarray:
        raster = np.full(self._shape, -np.inf)
        np.maximum.at(raster, self._cells, self._z)
        return raster[self._cells]

    def ground(self, width: float, *, uphill: bool = False) -> np.ndarray:
        """The lowest surface less all that is narrower than `width`; at a cell's high side if `uphill`."""
        from scipy import ndimage

        raster = np.full(self._shape, np.inf)
        np.minimum.at(raster, self._cells, self._z)
        ground = ndimage.grey_opening(raster, size=math.ceil(width / self._cell) | 1)
        if uphill:
            ground = ndimage.maximum_filter(np.where(np.isfinite(raster), ground, -np.inf), size=3)
        return ground[self._cells]

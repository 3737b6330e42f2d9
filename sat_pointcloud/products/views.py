"""What a user is shown of a scan: its classes from above, its hillshade, and cross-sections."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.classes import NOISE
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.terrain import Points, Terrain

NO_CLASS = -1
HALF_LENGTH = 20.0  # metres of a section, to each side of its place

_HALF_WIDTH = 1.0  # metres, or the spacing of a sparser scan
_SECTION_POINTS = 1000
_PROFILE_STEPS = 161


@dataclass(frozen=True, eq=False)
class Section:
    """Metres along it and above its place."""

    points: np.ndarray  # (n, 2)
    labels: np.ndarray
    terrain: np.ndarray  # at even steps from end to end, or NaN

    @classmethod
    def through(
        cls, place: np.ndarray, axis: int, points: Points, terrain: Terrain, spacing: float
    ) -> Section:
        along = np.arange(2) == axis
        reach = np.where(along, HALF_LENGTH, max(_HALF_WIDTH, spacing))
        offsets, labels = np.empty((0, 2)), np.empty(0, np.int32)
        for part in points(Box(place[:2] - reach, place[:2] + reach)):
            offsets = np.r_[offsets, (part["xyz"] - place)[:, [axis, 2]]]
            labels = np.r_[labels, part["labels"]]
            kept = _thinned(offsets, labels)
            offsets, labels = offsets[kept], labels[kept]
        line = place[:2] + np.linspace(-HALF_LENGTH, HALF_LENGTH, _PROFILE_STEPS)[:, None] * along
        return cls(offsets, labels, terrain.at(line) - place[2])


def _thinned(offsets: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """One point of each class in each square, as small as may be. A lone point is never dropped."""
    kept, side = np.arange(len(labels)), 0.1
    while len(kept) > _SECTION_POINTS and side < HALF_LENGTH:
        column, row = np.floor(offsets[kept] / side).astype(np.int64).T
        kept = kept[np.unique((row * 1024 + column) * 256 + labels[kept], return_index=True)[1]]
        side *= 1.25
    return kept[:_SECTION_POINTS]


def top_classes(points: Points, grid: Grid) -> np.ndarray:
    """The class of the highest point in each cell, but for noise."""
    tops, classes = np.full(grid.size, -np.inf), np.full(grid.size, NO_CLASS, np.int32)
    for part in points(grid.box):
        part = part.compress(~among(part["labels"], NOISE))
        cells, z = grid.cells_of(part["xyz"]), part["xyz"][:, 2]
        np.maximum.at(tops, cells, z)
        is_top = z == tops[cells]
        classes[cells[is_top]] = part["labels"][is_top].clip(min=0)
    return classes.reshape(grid.shape)


def without_specks(classes: np.ndarray) -> np.ndarray:
    """A cell that fell between the pulses takes the class beside it."""
    empty = classes == NO_CLASS
    if empty.all():
        return classes
    distance, nearest = ndimage.distance_transform_edt(empty, return_indices=True)
    return np.where(distance < 2, classes[tuple(nearest)], NO_CLASS)


def hillshade(level: np.ndarray, cell: float) -> np.ndarray:
    """From 0 to 1, or NaN, under a sun 45° up in the north-west. Rows run north."""
    padded = np.pad(level, 1, mode="edge")
    east, north = padded[1:-1, 2:] - padded[1:-1, :-2], padded[2:, 1:-1] - padded[:-2, 1:-1]
    east, north = (np.nan_to_num(rise) / (2 * cell) for rise in (east, north))
    light = (0.5 * east - 0.5 * north + np.sqrt(0.5)) / np.sqrt(1 + east**2 + north**2)
    return np.where(np.isnan(level), np.nan, light.clip(0, 1))

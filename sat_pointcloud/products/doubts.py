"""How much there is to doubt the terrain in each cell, and why.

Each reason says by how many metres the terrain may be off. Their weighted sum is the doubt.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import BRIDGE, BUILDING, TERRAIN
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.terrain import Terrain

CELL = 2.0  # metres
MARGIN = 12  # cells around a block that have a say in it


class Reason(NamedTuple):
    kind: str
    words: str
    weight: float  # chosen on the scans of `benchmarks/places.py`


# Those that tell a user most come first.
REASONS = (
    Reason("roof", "a roof that is part ground", 1.0),
    Reason("lump", "a lump in the terrain", 1.0),
    Reason("pit", "a pit in the terrain", 0.5),
    Reason("stock", "a disagreement with the stock model", 1.0),
    Reason("unseen", "no ground seen", 1.5),
    Reason("confidence", "low confidence in the ground", 2.0),
    Reason("step", "a sharp step in the terrain", 0.5),
)
MOST = 4.0  # doubt; beyond it a cell is no likelier to be wrong

_WAYS = ((0, 1), (1, 0), (1, 1), (1, -1))
_BLUNDER = 0.5  # metres
_ALONE = 4.0  # weight of a spike or a shaft, which is all but sure to be a fault
_BLUR = 0.7  # cells; a fault seldom ends where its signs do
_SURE = (0.7, 0.9)  # confidences; the terrain is made again without the ground below each
_UNKNOWN_SLOPE = 0.05  # by which unseen ground may stray from a plane, even in smooth country
_STOREY = 2.0  # metres
_LEVEL = 0.3  # metres within which a point is on a surface


@dataclass(frozen=True, eq=False)
class Evidence:
    """The points on a grid, without noise."""

    xyz: np.ndarray
    labels: np.ndarray
    confidence: np.ndarray | None = None  # in those labels
    second_labels: np.ndarray | None = None  # from the stock model
    second_confidence: np.ndarray | None = None


class Doubts(NamedTuple):
    """Images."""

    doubt: np.ndarray
    peak: np.ndarray  # the doubt with no limit and no blur, which is greatest at the fault itself
    reason: np.ndarray  # an index into REASONS


def doubts(grid: Grid, level: np.ndarray, evidence: Evidence) -> Doubts:
    """`level` is the terrain on the grid, or NaN."""
    xyz, ground = evidence.xyz, among(evidence.labels, TERRAIN)
    roughness = _roughness(level)
    up, down = _spikes(grid, level, xyz[ground])
    metres = {
        "lump": _bulge(level) + _ALONE * up,
        "pit": _bulge(-level) + _ALONE * down,
        "step": roughness,
        "roof": _roofs(grid, level, xyz[ground], xyz[evidence.labels == BUILDING]),
        "unseen": _unseen(grid, roughness, evidence, ground),
        **_other_terrains(grid, evidence, ground),
    }
    weighted = np.stack([reason.weight * metres[reason.kind] for reason in REASONS])
    total = weighted.sum(axis=0)
    doubt = ndimage.gaussian_filter(total.clip(max=MOST), _BLUR)
    doubt = np.maximum(doubt, _ALONE * np.maximum(up, down))
    nearby = ndimage.maximum_filter(weighted, (1, 3, 3))
    reason = (nearby >= nearby.max(axis=0) / 3).argmax(axis=0).astype(np.uint8)
    return Doubts(doubt.clip(max=MOST), total, reason)


def _bend(level: np.ndarray, north: int, east: int) -> np.ndarray:
    """Height above the line between the cells so far off to either side. It is 0 on any plane."""
    reach, (rows, columns) = max(abs(north), abs(east)), level.shape
    padded = np.pad(level, reach, constant_values=np.nan)
    ends = [padded[reach + way * north :, reach + way * east :][:rows, :columns] for way in (1, -1)]
    return np.nan_to_num(level - (ends[0] + ends[1]) / 2)


def _roughness(level: np.ndarray) -> np.ndarray:
    return np.mean([np.abs(_bend(level, *way)) for way in _WAYS], axis=0)


def _bulge(level: np.ndarray) -> np.ndarray:
    """What stands out in every direction, as a bank does not."""
    bends = [[_bend(level, far * north, far * east) for north, east in _WAYS] for far in (1, 2)]
    return np.min(bends, axis=1).max(axis=0).clip(min=0)


def _spikes(grid: Grid, level: np.ndarray, ground: np.ndarray) -> list[np.ndarray]:
    """Ground points far above, and far below, even land. They may fall between the centres of the cells."""
    at_edge = ndimage.maximum_filter(np.isnan(level), 3, mode="constant", cval=True)
    even = np.where(at_edge, level, ndimage.median_filter(np.nan_to_num(level), 3))
    position = (ground[:, 1::-1] / CELL - (grid.rows.start, grid.columns.start) - 0.5).T
    off = np.nan_to_num(ground[:, 2] - ndimage.map_coordinates(even, position, order=1, cval=np.nan))
    expected = 3 * ndimage.maximum_filter(_roughness(even), 3)
    ring = np.pad(np.zeros((3, 3), bool), 1, constant_values=True)  # a ditch or a wall goes on through it
    extremes = (_greatest(grid, ground, sign * off).clip(min=0) for sign in (1, -1))
    alone = (each - np.maximum(expected, ndimage.maximum_filter(each, footprint=ring)) for each in extremes)
    return [np.where(each > _BLUNDER, each, 0) for each in alone]


def _roofs(grid: Grid, level: np.ndarray, ground: np.ndarray, buildings: np.ndarray) -> np.ndarray:
    """The height of ground that is level with a roof beside it, if that is a storey above the land."""
    top, roof = (_greatest(grid, points, points[:, 2]) for points in (ground, buildings))
    lowest_roof = ndimage.minimum_filter(np.where(np.isfinite(roof), roof, np.inf), 3)
    land = ndimage.grey_opening(np.nan_to_num(level, nan=np.inf), MARGIN - 1)
    with np.errstate(invalid="ignore"):
        is_roof = (top > lowest_roof - _LEVEL) & (lowest_roof > land + _STOREY)
        return np.where(is_roof, top - land, 0)


def _unseen(grid: Grid, roughness: np.ndarray, evidence: Evidence, ground: np.ndarray) -> np.ndarray:
    """The farther to any ground, and the rougher the land, the less the terrain knows."""

    def holds(mask: np.ndarray) -> np.ndarray:
        return np.isfinite(_greatest(grid, evidence.xyz[mask], evidence.xyz[mask, 2]))

    def cells_to(image: np.ndarray) -> np.ndarray:
        return np.minimum(ndimage.distance_transform_edt(~image) if image.any() else MARGIN, MARGIN)

    # Nobody expects to see ground under a building, or where there are no points at all.
    seen, built = holds(ground), holds(among(evidence.labels, (BUILDING, BRIDGE)))
    in_smooth_country = _UNKNOWN_SLOPE * CELL * cells_to(seen | built) * holds(~ground)
    return np.sqrt(cells_to(seen)) * ndimage.gaussian_filter(roughness, 2, truncate=2) + in_smooth_country


def _other_terrains(grid: Grid, evidence: Evidence, ground: np.ndarray) -> dict[str, np.ndarray]:
    """How far the terrain moves without its doubtful points, and with the stock model's sure opinions."""
    centres = np.column_stack([grid.centres(), np.zeros(grid.size)])
    given = Terrain(evidence.xyz[ground]).heights(centres)

    def moved(other: np.ndarray) -> np.ndarray:
        if np.array_equal(other, ground):
            return np.zeros(grid.shape)
        return np.nan_to_num(np.abs(Terrain(evidence.xyz[other]).heights(centres) - given)).reshape(
            grid.shape
        )

    confidence, second = evidence.confidence, ground
    if evidence.second_labels is not None and evidence.second_confidence is not None:
        says_ground = among(evidence.second_labels, TERRAIN)
        second = np.where(evidence.second_confidence >= _SURE[-1], says_ground, ground)
        if confidence is None:
            confidence = np.where(says_ground, evidence.second_confidence, 1)
    unsure = [moved(ground if confidence is None else ground & ~(confidence < least)) for least in _SURE]
    return {"confidence": np.mean(unsure, axis=0), "stock": moved(second)}


def _greatest(grid: Grid, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    image = np.full(grid.size, -np.inf)
    np.maximum.at(image, grid.cells_of(points), values)
    return image.reshape(grid.shape)

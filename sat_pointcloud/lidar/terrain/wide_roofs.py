"""Roofs too wide for any opening: level regions from which many ways lead down a wall."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.lidar.spatial.segmentation import connected
from sat_pointcloud.lidar.terrain.ground_filter import SLOPE

RoofFinder = Callable[[np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]

_WALL = 2.0  # metres
_PLATEAU_AREA = 1000  # square metres; the openings remove anything smaller
_BRIDGED_CELLS = 5  # a sparse scan leaves many cells empty
_WALLED_SHARE = 0.4  # less than half, since a tile may cut a roof on two sides
_HALL_WALL = 3.5  # metres; a quay is lower
_HALL_WALLED_SHARE = 0.7  # of the edge that lies within the scan
_ROOF_RELIEF, _HALL_RELIEF = 2.5, 1.5  # metres, as standard deviations
_HALL_FITTINGS, _HALL_CLEAR_SHARE = 1.0, 0.9  # nothing higher than so many metres stands on so much of it


def wide_roofs(low: np.ndarray, high: np.ndarray, bare: np.ndarray, cell: float) -> np.ndarray:
    """Which of the `bare` cells are roofs, going by the lowest and the highest surface."""
    plateaus = Plateaus.of(low, bare, cell)
    relief, clear = _relief_and_clear_share(np.where(bare, low, 0), np.where(bare, high, 0), plateaus.of_cell)
    # A terrace between two cliffs is walled too. A hall that shows only one wall must be plainer still.
    halls = plateaus.high_walled & (relief < _HALL_RELIEF) & (clear > _HALL_CLEAR_SHARE)
    return (plateaus.walled & (relief < _ROOF_RELIEF) | halls)[plateaus.of_cell].reshape(low.shape)


@dataclass(frozen=True, eq=False)
class Plateaus:
    """The regions of bare cells that no wall divides. Only a wide one counts as walled."""

    of_cell: np.ndarray
    walled: np.ndarray
    high_walled: np.ndarray  # wherever it does not run off the scan

    @classmethod
    def of(cls, low: np.ndarray, bare: np.ndarray, cell: float) -> Plateaus:
        index = np.arange(low.size, dtype=np.uint32).reshape(low.shape)
        links, crossings = np.column_stack([index.ravel()] * 2), []
        for axis, (cells, chosen) in enumerate([(index, bare), (index.T, bare.T)]):
            # Walk from each bare cell to the next along its row or column.
            line, place = np.nonzero(chosen)
            path = cells[line, place]
            here, there, rise = path[:-1], path[1:], np.diff(low.ravel()[path])
            gap = np.where(np.diff(line) == 0, np.diff(place) * cell, np.inf)
            joined = (gap <= _BRIDGED_CELLS * cell) & (np.abs(rise) < _WALL)
            links[here[joined], axis] = there[joined]
            clearance = SLOPE * gap
            crossings += [(here, there, -rise - clearance), (there, here, rise - clearance)]

        region = connected(links, bare.ravel())
        cells_in = np.bincount(region)
        exits, inner_exits, walls, high_walls = np.zeros((4, len(cells_in)))
        for here, there, drop in crossings:
            off_the_scan = np.isinf(drop)
            leaves = (region[here] != region[there]) & ~off_the_scan
            for total, which in (
                (exits, leaves | off_the_scan),
                (inner_exits, leaves),
                (walls, leaves & (drop > _WALL)),
                (high_walls, leaves & (drop > _HALL_WALL)),
            ):
                total += np.bincount(region[here[which]], minlength=len(total))
        wide = cells_in * cell**2 > _PLATEAU_AREA
        high_walled = (high_walls > _HALL_WALLED_SHARE * inner_exits) & (high_walls**2 > cells_in / 4)
        return cls(region, wide & (walls > _WALLED_SHARE * exits), wide & high_walled)


def _relief_and_clear_share(
    low: np.ndarray, high: np.ndarray, region: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    def mean(image: np.ndarray) -> np.ndarray:
        return np.bincount(region, image.ravel()) / np.bincount(region)

    variance = mean(np.square(low, dtype=np.float64)) - mean(low) ** 2
    return np.sqrt(variance.clip(min=0)), mean(high - low < _HALL_FITTINGS)

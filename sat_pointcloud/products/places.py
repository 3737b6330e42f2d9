"""From an image of doubt to places that a user can visit, one after another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from sat_pointcloud.products.doubts import CELL, MOST, REASONS, Doubts, Reason
from sat_pointcloud.products.grid import Grid

SQUARE = 12  # cells; a place stays within one such square of the map, so that one view shows it

_SHARE = 0.05  # of a scan: about as much as anyone will look through
_NEVER, _ALWAYS = 0.35, 2.0  # doubts that make no place in the best scan, and that make one in the worst
_VISIT = 10  # cells that take as long to look at as a place takes to go to
_LEVELS = np.linspace(0, MOST, 801)


@dataclass(frozen=True, eq=False)
class Place:
    xyz: np.ndarray  # of its worst cell
    reason: Reason
    score: float  # its doubt, for the effort of looking
    cells: np.ndarray  # (n, 2) columns and rows

    @property
    def area(self) -> float:
        return len(self.cells) * CELL**2

    def outline(self) -> Any:
        squares = shapely.box(*self.cells.T * CELL, *(self.cells.T + 1) * CELL)
        return shapely.union_all(squares).simplify(0)


def histogram(doubt: np.ndarray) -> np.ndarray:
    """Those of blocks add up. NaN, where there is no scan, is not counted."""
    return np.histogram(doubt[np.isfinite(doubt)], _LEVELS)[0]


def least_doubt(counts: np.ndarray) -> float:
    """The doubt from which a cell belongs to a place, given the histogram of a whole survey."""
    level = _LEVELS[np.searchsorted(np.cumsum(counts), (1 - _SHARE) * counts.sum())]
    return float(np.clip(level, _NEVER, _ALWAYS))


def places_in(grid: Grid, images: Doubts, z: np.ndarray, least: float) -> Iterator[Place]:
    """Doubtful cells that touch, within one square."""
    # An empty line between squares keeps them apart.
    rows, columns = (np.array(span) + np.array(span) // SQUARE for span in (grid.rows, grid.columns))
    spaced = np.ix_(rows - rows[0], columns - columns[0])
    doubtful = np.zeros((np.ptp(rows) + 1, np.ptp(columns) + 1), bool)
    doubtful[spaced] = images.doubt >= least
    numbers = ndimage.label(doubtful, np.ones((3, 3)))[0][spaced]
    for row, column in ndimage.value_indices(numbers, ignore_value=0).values():
        own = images.doubt[row, column]
        cells = np.column_stack([column + grid.columns.start, row + grid.rows.start])
        # Of equally bad cells, the one in the middle.
        off_centre = np.linalg.norm(cells - cells.mean(axis=0), axis=1)
        worst = np.lexsort((off_centre, -images.peak[row, column].round(6)))[0]
        at = row[worst], column[worst]
        xyz = np.array([*(cells[worst] + 0.5) * CELL, z[at]])
        yield Place(xyz, REASONS[images.reason[at]], round(float(own.sum()) / (len(own) + _VISIT), 3), cells)

"""Cells that lie on multiples of their size, so that any two grids of one cell fit together."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sat_pointcloud.core.box import Box

_ON_THE_LINE = 1e-6  # of a cell: a point on a line must not change sides with the offset of its file


@dataclass(frozen=True)
class Grid:
    """Columns run east and rows north, both counted from the origin of the map."""

    cell: tuple[float, float]  # metres along x and y, which differ for a scan in degrees
    columns: range
    rows: range

    @classmethod
    def over(cls, box: Box, cell: tuple[float, float]) -> Grid:
        low, high = (np.floor(edge / cell + _ON_THE_LINE).astype(np.int64) for edge in (box.low, box.high))
        return cls(cell, range(low[0], high[0] + 1), range(low[1], high[1] + 1))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def box(self) -> Box:
        """Exactly the points that fall in its cells."""
        edges = [(self.columns.start, self.rows.start), (self.columns.stop, self.rows.stop)]
        return Box(*(np.array(edges) - _ON_THE_LINE) * self.cell)

    def grown(self, cells: int) -> Grid:
        columns, rows = (range(each.start - cells, each.stop + cells) for each in (self.columns, self.rows))
        return Grid(self.cell, columns, rows)

    def halves(self, unit: int = 1) -> list[Grid]:
        """Cut across the longer side, at a multiple of `unit` cells. It stays whole if there is none."""
        for name in sorted(("columns", "rows"), key=lambda name: -len(getattr(self, name))):
            span = getattr(self, name)
            if (middle := round((span.start + span.stop) / 2 / unit) * unit) in span[1:]:
                parts = range(span.start, middle), range(middle, span.stop)
                return [replace(self, **{name: part}) for part in parts]  # type: ignore[arg-type]
        return [self]

    def window(self, part: Grid) -> tuple[slice, slice]:
        """Where a part of this grid is in an image of it."""
        row, column = part.rows.start - self.rows.start, part.columns.start - self.columns.start
        return slice(row, row + len(part.rows)), slice(column, column + len(part.columns))

    def centres(self) -> np.ndarray:
        """(size, 2), row by row."""
        centres = np.empty((*self.shape, 2))
        centres[..., 0] = (np.arange(self.columns.start, self.columns.stop) + 0.5) * self.cell[0]
        centres[..., 1] = (np.arange(self.rows.start, self.rows.stop)[:, None] + 0.5) * self.cell[1]
        return centres.reshape(-1, 2)

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """Indices into a flattened image, for points within `box`."""
        column, row = (points[:, axis] / self.cell[axis] for axis in (0, 1))
        for place, span in (column, self.columns), (row, self.rows):  # in place, to spare copies
            place += _ON_THE_LINE
            np.floor(place, out=place)
            place -= span.start
            place.clip(0, len(span) - 1, out=place)
        row *= len(self.columns)
        row += column
        return row.astype(np.intp)

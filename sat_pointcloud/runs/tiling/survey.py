"""One pass over every file, to learn where its points lie, what seeds it holds and which files it borders."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from sat_pointcloud.core.box import Box
from sat_pointcloud.core.options import Options
from sat_pointcloud.io import Scan
from sat_pointcloud.kernels.threads import read_ahead
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.runs.tiling.outline import Outline

REACH = 50.0  # metres; nothing farther away has a say in a point's class

_COLUMN = 1 << 32  # a square's key is its column times this, plus its row
_FARTHEST = 1 << 30
_AROUND = np.array([east * _COLUMN + north for east in (-1, 0, 1) for north in (-1, 0, 1)])


@dataclass(frozen=True, eq=False)
class Sheet:
    """One file of a survey, in a few kilobytes. Headers are not trusted for any of it."""

    scan: Scan
    counts: LabelCounts
    bounds: Box
    squares: np.ndarray  # keys of the REACH-wide squares that hold points; a stray point adds just one
    non_finite: Counter[int]  # the labels of the points that have no place, and so are in no tile
    checksum: int  # of the points, since an edit can keep a file's size and time
    outline: Outline | None = None  # if it was asked for, and the file is small

    @classmethod
    def of(cls, scan: Scan, options: Options, outlined: bool = False) -> Sheet:
        counts, bounds, squares = LabelCounts(Counter(), 0), Box.around(np.empty((0, 2))), []
        non_finite: Counter[int] = Counter()
        checksum, outline = 0, Outline.empty() if outlined else None
        for chunk in read_ahead(scan.chunks()):
            for array in chunk.arrays().values():
                checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
            finite = masks.finite(chunk)
            xyz = chunk.xyz if finite.all() else chunk.xyz[finite]
            counts += LabelCounts.of(chunk, options)
            bounds |= Box.around(xyz)
            squares.append(_squares(xyz))
            non_finite.update(chunk.labels[~finite].tolist())
            outline = outline and outline.plus(xyz[:, :2])
        return cls(scan, counts, bounds, np.unique(np.concatenate(squares)), non_finite, checksum, outline)

    @property
    def middle(self) -> int:
        """A key that sorts sheets from west to east."""
        return int(self.squares[len(self.squares) // 2]) if len(self.squares) else 0


class Survey:
    """Sheets from west to east, and how they adjoin. Sheets that stand `apart` have no neighbours."""

    def __init__(self, sheets: Sequence[Sheet], apart: bool = False) -> None:
        self.sheets = sheets = sorted(sheets, key=lambda sheet: sheet.middle)
        self.counts = total_counts(sheets)
        adjoining = csr_array((len(sheets), len(sheets))) if apart else _adjoining(sheets)
        # The other files that may have points within REACH of a sheet's own.
        self.neighbours = {
            sheet: tuple(sheets[other] for other in sorted(others) if other != number)
            for number, (sheet, others) in enumerate(zip(sheets, adjoining.tolil().rows, strict=True))
        }
        self.sites = connected(sheets, adjoining)

    def with_neighbours(self, sheets: Sequence[Sheet]) -> list[Sheet]:
        return list(dict.fromkeys(each for sheet in sheets for each in (sheet, *self.neighbours[sheet])))


def total_counts(sheets: Iterable[Sheet]) -> LabelCounts:
    return sum((sheet.counts for sheet in sheets), LabelCounts(Counter(), 0))


def connected(sheets: Sequence[Sheet], links: csr_array) -> list[list[Sheet]]:
    """Sheets that hang together, through any chain of links."""
    count, group_of = connected_components(links, directed=False)
    groups: list[list[Sheet]] = [[] for _ in range(count)]
    for sheet, group in zip(sheets, group_of, strict=True):
        groups[group].append(sheet)
    return groups


def mixed_systems(scans: Sequence[Scan]) -> list[str]:
    """A warning if the scans are not in one CRS. It is no error, since one CRS has many spellings."""
    if len(scans) < 2:  # spares one file the import of pyproj
        return []
    planes = [(scan.path.name, scan.crs.to_2d()) for scan in scans if scan.crs]
    for name, plane in planes[1:]:
        first_name, first = planes[0]
        if plane.name != first.name and not plane.equals(first, ignore_axis_order=True):
            return [
                f"{first_name} is in {first.name} and {name} is in {plane.name}, so margins and seed files "
                "may be misplaced: reproject the scans, or give each coordinate system a run of its own."
            ]
    return []


def _squares(xyz: np.ndarray) -> np.ndarray:
    column, row = (
        np.floor(xyz[:, axis] / REACH).clip(-_FARTHEST, _FARTHEST).astype(np.int64) for axis in (0, 1)
    )
    keys = column * _COLUMN + row
    return np.unique(keys[np.diff(keys, prepend=keys[:1] - 1) != 0])  # most lie in the square of the last


def _adjoining(sheets: Sequence[Sheet]) -> csr_array:
    """Sheets by sheets: true where a square of one is, or touches, a square of the other."""
    own = [sheet.squares for sheet in sheets]
    near = [np.unique(squares[:, None] + _AROUND) for squares in own]
    every = np.unique(np.concatenate(near))

    def by_square(keys: list[np.ndarray]) -> csr_array:
        columns = np.searchsorted(every, np.concatenate(keys))
        starts = np.cumsum([0, *map(len, keys)])
        return csr_array((np.ones(len(columns), bool), columns, starts), shape=(len(keys), len(every)))

    return by_square(near) @ by_square(own).T

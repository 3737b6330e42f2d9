"""Seeds and other points in CSV, with any usual separator, encoding, decimal mark and header."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.crs import parse_crs
from sat_pointcloud.io.safety import StrPath, check_target, replacing
from sat_pointcloud.io.scan import Scan
from sat_pointcloud.io.seeds.drawing import CLASS_COLUMN, Drawing, class_code, column_name, find_column
from sat_pointcloud.io.text import read_text

_SEPARATORS = "\t;|, "  # commas and spaces come last, since they also occur inside numbers
_TITLE_ROWS = 50
_LONGITUDE = ("lon", "long", "lng", "longitude")
_X = (("x", "easting", "east", "xcoord", "xcoordinate", "pointx"), _LONGITUDE, ("e",))
_Y = (("y", "northing", "north", "ycoord", "ycoordinate", "pointy"), ("lat", "latitude"), ("n",))
_Z = (("z", "zcoord", "zcoordinate", "pointz"), ("elevation", "elev", "height", "altitude", "alt"))

_COMMENT = re.compile(r"//|#(?![A-Z#/]{2})")  # but not a spreadsheet's #REF!, #N/A or ####
_NUMERIC = re.compile(r"[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_SPACES_IN_NUMBERS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
# A number with each decimal mark, where the other mark may group the thousands.
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?(e[+-]?\d+)?", re.IGNORECASE
    )
    for mark, other in (".,", ",.")
}

Row = tuple[int, list[str]]  # line number, cells


@dataclass(frozen=True)
class Columns:
    separator: str
    header: list[str]  # empty if there is none
    first_line: int
    coordinates: list[int]  # x, y and, if there is one, z
    label: int | None
    bare_count: int = 4  # of the columns, where there is no header

    @property
    def count(self) -> int:
        return len(self.header) or self.bare_count

    @property
    def used(self) -> list[int]:
        return self.coordinates if self.label is None else [*self.coordinates, self.label]

    @property
    def in_degrees(self) -> bool:
        return bool(self.header) and column_name(self.header[self.coordinates[0]]) in _LONGITUDE


def read_rows(path: Path, labelled: bool) -> tuple[Columns, list[Row], tuple[str, ...]]:
    """The rows of points, which must have a class if they are `labelled`, and what to tell the user."""
    text = read_text(path)
    columns = _find_header(path, text, labelled) or _find_bare_rows(path, text, labelled)
    rows = [
        (line, cells)
        for line, cells in _rows(path, text, columns.separator)
        if line >= columns.first_line and cells != columns.header
    ]
    rows, notes = _without_comments(path, rows, columns)
    if rows and not any(rows[0][1][1:]) and rows[0][1][0].isdecimal():
        del rows[0]  # CloudCompare can put the number of points below the header
    for line, cells in rows:
        _check_row(path, line, cells, columns)
    return columns, rows, notes


def read_table(path: Path) -> Drawing:
    columns, rows, notes = read_rows(path, labelled=True)
    assert columns.label is not None
    known: dict[str, int] = {}
    for line, cells in rows:
        if cells[columns.label] not in known:
            known[cells[columns.label]] = class_code(cells[columns.label], f"Line {line} of {path}")
    codes = np.array([known[cells[columns.label]] for _, cells in rows], np.int32)
    if len(columns.coordinates) == 2:
        notes += (f"{path} has no z column, so its seeds are placed as on a map.",)
    crs = parse_crs("EPSG:4326") if columns.in_degrees else None
    return Drawing(coordinates(path, rows, columns), codes, crs=crs, notes=notes)


def write_seed_csv(path: StrPath, scan: Scan, rows: np.ndarray, codes: np.ndarray) -> None:
    """Save the points `rows` of a scan as seeds of the classes `codes`, in the scan's own coordinates."""
    check_target(path, scan.path)
    rows = np.asarray(rows, np.intp)
    xyz = np.empty((len(rows), 3))
    start = 0
    for records in scan.records():
        here = (start <= rows) & (rows < start + len(records))
        xyz[here] = scan.coordinates(records[rows[here] - start])
        start += len(records)
    with replacing(path) as draft, draft.open("x", encoding="utf-8") as file:
        file.write("x,y,z,class\n")
        file.writelines(
            f"{x:.15g},{y:.15g},{z:.15g},{code}\n" for (x, y, z), code in zip(xyz, codes, strict=True)
        )


def _rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything, each with the line that it starts on."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(trimmed := [cell.strip() for cell in cells]):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error as error:
        raise SatpcError(f"Line {line} of {path} is not CSV ({error}): check its quotes.") from None


def _without_comments(path: Path, rows: list[Row], columns: Columns) -> tuple[list[Row], tuple[str, ...]]:
    """In a first column of names, `#7` may name a seed or strike one out. It is a name if all are so."""
    plain = [row for row in rows if not _COMMENT.match(row[1][0])]
    if 0 in columns.used:
        return plain, ()
    marked = [row for row in rows if _COMMENT.match(row[1][0]) and _has_a_coordinate(row[1], columns)]
    if not plain or not marked:
        return plain or marked, ()
    return plain, (
        f"Ignored in {path} as comments: {len(marked):,} with coordinates, from line {marked[0][0]}. "
        "To use them, remove the mark that starts each line.",
    )


def _has_a_coordinate(cells: list[str], columns: Columns) -> bool:
    is_whole = len(cells) > max(columns.used)
    return is_whole and any(_NUMERIC.fullmatch(_tidy(cells[at])) for at in columns.coordinates)


def _check_row(path: Path, line: int, cells: list[str], columns: Columns) -> None:
    # A note may take several lines, but one that holds coordinates has swallowed the rows below it.
    for cell in cells:
        for later in cell.split("\n")[1:]:
            words = (_tidy(word.strip(' "')) for word in later.split(columns.separator))
            if sum(bool(_NUMERIC.fullmatch(word)) for word in words) >= 2:
                raise SatpcError(f"Line {line} of {path} opens a quote and does not close it: correct it.")
    if len(cells) <= max(columns.used) or any(cells[columns.count :]):
        hint = (
            " With decimal commas, separate the values by semicolons." if len(cells) > columns.count else ""
        )
        raise SatpcError(
            f"Line {line} of {path} has {len(cells)} value{'s' * (len(cells) > 1)} in place of "
            f"{columns.count}: correct or remove it.{hint}"
        )


def _find_header(path: Path, text: str, labelled: bool) -> Columns | None:
    for separator in _SEPARATORS:
        for line, cells in islice(_rows(path, text, separator), _TITLE_ROWS):
            if separator == " " and cells[0] in ("#", "//"):  # as numpy.savetxt marks its header
                del cells[0]
            x, y, z = (find_column(path, cells, names) for names in (_X, _Y, _Z))
            label = find_column(path, cells, CLASS_COLUMN) if labelled else None
            if x is not None and y is not None and (label is not None or not labelled):
                return Columns(separator, cells, line + 1, [x, y] if z is None else [x, y, z], label)
    return None


def _find_bare_rows(path: Path, text: str, labelled: bool) -> Columns:
    """With no header, few layouts are plain enough. Of four numbers, the first may be a point's own."""
    for separator in _SEPARATORS:
        rows = islice(_rows(path, text, separator), _TITLE_ROWS)
        # Anything as wide as the data above it is a header that was not understood, and not a title.
        line, cells = next((row for row in rows if sum(map(bool, row[1])) >= 3), (0, []))
        numeric = [bool(_NUMERIC.fullmatch(_tidy(cell))) for cell in cells[:4]]
        if labelled and len(cells) >= 4 and not any(cells[4:]) and all(numeric[:3]):
            return Columns(separator, [], line, [0, 1, 2], 3)
        if not labelled and numeric[:3] == [True] * 3 and not any(cells[3:]):
            return Columns(separator, [], line, [0, 1, 2], None, 3)
        if not labelled and numeric == [False, True, True, True] and not any(cells[4:]):
            return Columns(separator, [], line, [1, 2, 3], None)
    names = "x, y, z and class" if labelled else "name, x, y and z"
    raise SatpcError(f"Cannot tell which columns of {path} are which: head them {names}.")


def coordinates(path: Path, rows: list[Row], columns: Columns) -> np.ndarray:
    cells = [(line, row[column]) for line, row in rows for column in columns.coordinates]
    xyz = np.full((len(rows), 3), np.nan)
    try:
        values = [float(cell) for _, cell in cells]
    except ValueError:
        cells = [(line, _tidy(cell)) for line, cell in cells]
        mark = _decimal_mark(path, cells, columns.separator)
        values = [_number(cell, mark) for _, cell in cells]
    for index in np.flatnonzero(~np.isfinite(values)):
        line, cell = cells[index]
        if cell or index % len(columns.coordinates) != 2:  # only a height may be left empty
            raise SatpcError(
                f"Line {line} of {path} has {cell[:40]!r} for a coordinate: correct or remove it."
            )
    xyz[:, : len(columns.coordinates)] = np.reshape(values, (len(rows), len(columns.coordinates)))
    return xyz


def _decimal_mark(path: Path, cells: list[tuple[int, str]], separator: str) -> str:
    """One number that can be read in only one way settles it for the file."""
    doubtful = None
    for line, cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(marks) == 1:
            return marks[0]
        if marks and "," in cell:
            doubtful = doubtful or (line, cell)
    if doubtful is None:
        return "."
    if separator == ";":  # what spreadsheets use where the decimal mark is a comma
        return ","
    raise SatpcError(
        f"Line {doubtful[0]} of {path} has {doubtful[1]!r}, whose comma could mark decimals or thousands: "
        "save the numbers with a decimal point and no grouping."
    )


def _number(cell: str, mark: str) -> float:
    if _NUMBER[mark].fullmatch(cell):
        with suppress(ValueError):
            return float(cell.replace("," if mark == "." else ".", "").replace(",", "."))
    return np.nan


def _tidy(cell: str) -> str:
    return _SPACES_IN_NUMBERS.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-"))

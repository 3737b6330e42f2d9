"""The rows of a text PLY file. Writing replaces single words, so all else keeps its spelling."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import Field
from sat_pointcloud.io.ply.header import Element, Header, as_text
from sat_pointcloud.io.safety import damaged

_BLOCK_ROWS = 50_000  # lines take far more memory than records do
_WORD = re.compile(r"([^\s;]+)")  # splitting by it gives gap, word, gap, ..., word, gap


@dataclass(frozen=True)
class TextBlock:
    """Some vertices. Their lists, if they have any, are in `lines` and not in `records`."""

    records: np.ndarray
    lines: list[str]  # empty ones too
    header: Header
    fields: Sequence[Field]

    @property
    def size(self) -> int:
        return len(self.header.encode(self.lines))

    def to_bytes(self, records: np.ndarray, edited: Sequence[Field]) -> bytes:
        """The block with the `edited` fields as `records` now have them. A new field goes last in the row."""
        lines = self.lines.copy()
        filled = [index for index, line in enumerate(lines) if _WORD.search(line)]
        decimal_mark = "," if any("," in line for line in lines) else "."
        for field in edited:
            values = field.read(records)
            column = self.fields.index(field) if field in self.fields else None
            changed = (
                np.arange(len(values))
                if column is None
                else np.flatnonzero(values != field.read(self.records))
            )
            changed = changed[~np.isnan(values[changed])] if column is not None else changed
            for row, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
                word = (f"{value:.0f}" if float(value).is_integer() else f"{value:.9g}").replace(
                    ".", decimal_mark
                )
                lines[filled[row]] = self._with_word(lines[filled[row]], column, word)
        return self.header.encode(lines)

    def _with_word(self, line: str, column: int | None, word: str) -> str:
        parts = _WORD.split(line)
        if column is None:
            parts[-1:-1] = [parts[2], word]
        else:
            positions, _ = _scalar_positions(parts[1::2], self.header.vertices)
            parts[2 * positions[column] + 1] = word
        return "".join(parts)


def read_blocks(
    path: Path, file: BinaryIO, header: Header, fields: Sequence[Field], points: int
) -> Iterator[TextBlock]:
    points = min(points, _BLOCK_ROWS)
    with as_text(file, header.encoding) as text:
        for start in range(0, header.vertices.count, points):
            lines = _take(path, text, header.vertices, min(points, header.vertices.count - start))
            table = _numbers(path, [line for line in lines if _WORD.search(line)], header.vertices, start)
            records = np.empty((len(table), fields[-1].end), np.uint8)
            for field, values in zip(fields, table.T, strict=True):
                if field.dtype.kind != "f" and len(misfits := np.flatnonzero(~field.holds(values))):
                    cause = (
                        f"{values[misfits[0]]:g} does not fit the {field.dtype.name} property {field.name!r}"
                    )
                    raise _bad_vertex(path, start + misfits[0], cause)
                field.write(records, values)
            yield TextBlock(records, lines, header, fields)


def skip(path: Path, file: BinaryIO, header: Header, elements: Sequence[Element]) -> int:
    """Where the file goes on after `elements`."""
    position = file.tell()
    with as_text(file, header.encoding) as text:
        for element in elements:
            if element.properties:
                position += len(header.encode(_take(path, text, element, element.count)))
    return position


def _take(path: Path, text: TextIO, element: Element, rows: int) -> list[str]:
    """The lines that hold the next `rows` rows."""
    lines = []
    try:
        while rows and (line := text.readline()):
            lines.append(line)
            rows -= _WORD.search(line) is not None
    except UnicodeError:
        raise damaged(path, f"it is not valid {text.encoding}") from None
    if rows:
        raise damaged(path, f"it holds fewer than the {element.count:,} {element.name!r} rows that it claims")
    return lines


def _numbers(path: Path, rows: list[str], element: Element, first: int) -> np.ndarray:
    """One column for each property that is not a list."""
    if not element.has_lists:
        with suppress(ValueError):  # the slow way below reads more spellings, and says what is wrong
            table = np.loadtxt(rows, comments=None, ndmin=2)
            if table.shape == (len(rows), len(element.properties)):
                return table
    has_points = any("." in row for row in rows)
    numbers = []
    for index, row in enumerate(rows, first):
        words = _WORD.findall(row)
        try:
            positions, expected = _scalar_positions(words, element)
            if len(words) != expected:
                raise _bad_vertex(path, index, f"it has {len(words)} values where {expected} are declared")
            if has_points and "," in row:
                raise _bad_vertex(path, index, "it has a comma, though the decimal mark elsewhere is a point")
            numbers.append([float(words[position].replace(",", ".")) for position in positions])
        except SatpcError:
            raise
        except (ValueError, IndexError):
            raise _bad_vertex(
                path, index, f"{row.strip()[:60]!r} is not the declared row of numbers"
            ) from None
    return np.array(numbers)


def _scalar_positions(words: list[str], element: Element) -> tuple[list[int], int]:
    """Which words of a row are not part of a list, and how many words the row should have."""
    positions, at = [], 0
    for declared in element.properties:
        if declared.is_list:
            at += abs(int(words[at]))
        else:
            positions.append(at)
        at += 1
    return positions, at


def _bad_vertex(path: Path, index: int, cause: str) -> SatpcError:
    return SatpcError(f"Cannot read vertex {index + 1:,} of {path} ({cause}): correct it or export again.")

"""The PLY header, kept line for line so that it can be written back as it was."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import Field
from sat_pointcloud.io.safety import damaged
from sat_pointcloud.io.text import encoding_of

MAX_HEADER_BYTES = 1 << 20
CRS_COMMENT = "comment crs:"  # as MDAL and QGIS write it

_TYPE_NAMES = {
    "i1": "char",
    "u1": "uchar",
    "i2": "short",
    "u2": "ushort",
    "i4": "int",
    "u4": "uint",
    "f4": "float",
    "f8": "double",
}
# Files also spell the types as numpy does, and some go beyond the standard to 64-bit integers.
_TYPES = {name: code for code, name in _TYPE_NAMES.items()} | {
    np.dtype(code).name: code for code in [*_TYPE_NAMES, "i8", "u8"]
}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_TITLE_LINES = 10  # how far down the word "ply" is looked for


@dataclass(frozen=True)
class Property:
    name: str
    dtype: np.dtype
    length_dtype: np.dtype | None = None  # a list has its length in front

    @property
    def is_list(self) -> bool:
        return self.length_dtype is not None


@dataclass
class Element:
    name: str
    count: int
    last_line: int  # of its declaration, counted from 1
    properties: list[Property] = field(default_factory=list)

    @property
    def has_lists(self) -> bool:
        return any(each.is_list for each in self.properties)

    @property
    def least_row_size(self) -> int:
        """Bytes in a binary row whose lists are all empty."""
        return sum(
            (each.dtype if each.length_dtype is None else each.length_dtype).itemsize
            for each in self.properties
        )


@dataclass(frozen=True)
class Header:
    lines: list[str]  # with their line ends
    encoding: str
    is_text: bool
    is_big_endian: bool
    elements: list[Element]
    vertices: Element

    @property
    def crs_text(self) -> str | None:
        comments = (line for line in self.lines if line.lower().startswith(CRS_COMMENT))
        return next((line[len(CRS_COMMENT) :] for line in comments), None)

    @property
    def has_remarks(self) -> bool:
        lines = (line.lower() for line in self.lines)
        return any(
            line.startswith(("comment", "obj_info")) and not line.startswith(CRS_COMMENT) for line in lines
        )

    def encode(self, lines: Sequence[str]) -> bytes:
        return "".join(lines).encode(self.encoding, _lossless(self.encoding))

    def to_bytes(self, added: Sequence[Field] = ()) -> bytes:
        """The header, with `added` after the last vertex property."""
        at = self.vertices.last_line
        newline = self.lines[at - 1].removeprefix(self.lines[at - 1].rstrip("\r\n"))
        return self.encode(
            [*self.lines[:at], *(declaration(each) + newline for each in added), *self.lines[at:]]
        )


def declaration(field: Field) -> str:
    return f"property {_TYPE_NAMES[field.dtype.str[1:]]} {field.name}"


def has_type_for(dtype: np.dtype) -> bool:
    return dtype.str[1:] in _TYPE_NAMES


def as_text(file: BinaryIO, encoding: str) -> TextIO:
    """Lines that encode back to the very bytes they came from."""
    return io.TextIOWrapper(file, encoding, _lossless(encoding), newline="")


def _lossless(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"


def is_ply(start: bytes) -> bool:
    lines = start.decode(encoding_of(start), "replace").splitlines()
    return any(_words(line) == ["ply"] for line in islice(lines, _TITLE_LINES))


def read_header(path: Path, file: BinaryIO) -> Header:
    start = file.read(MAX_HEADER_BYTES)
    encoding = encoding_of(start)
    lines = []
    try:
        for line in as_text(io.BytesIO(start), encoding):
            lines.append(line)
            if _words(line) == ["end_header"]:
                return _parse(path, lines, encoding)
    except UnicodeError:
        raise damaged(path, f"it is not valid {encoding}") from None
    raise damaged(path, "no end_header line closes its header")


def _parse(path: Path, lines: list[str], encoding: str) -> Header:
    order = None
    elements: list[Element] = []
    for number, line in enumerate(lines, 1):
        match _words(line):
            case ["format", name, _] if name in _BYTE_ORDERS and order is None:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if count.isdecimal() and len(count) < 30 and order:
                elements.append(Element(name, int(count), number))
            case ["property", *words] if order and elements and (found := _property(words, line, order)):
                elements[-1].properties.append(found)
                elements[-1].last_line = number
            case ["format" | "element" | "property", *_]:
                raise SatpcError(
                    f"Line {number} of {path} is not valid PLY ({line.strip()[:60]!r}): correct it."
                )
    vertices = next((element for element in elements if element.name == "vertex"), None)
    if vertices is None:
        raise SatpcError(f"{path} declares no vertex element, so it holds no points: check the export.")
    return Header(lines, encoding, order == "=", order == ">", elements, vertices)


def _property(words: list[str], line: str, order: str) -> Property | None:
    match words:
        case ["list", length, item, _] if _TYPES.get(length, "f")[0] != "f" and item in _TYPES:
            return Property(
                line.split()[-1], np.dtype(order + _TYPES[item]), np.dtype(order + _TYPES[length])
            )
        case [kind, _, *_] if kind in _TYPES:
            return Property(line.split(maxsplit=2)[-1].strip(), np.dtype(order + _TYPES[kind]))
    return None


def _words(line: str) -> list[str]:
    return line.lstrip("\ufeff").lower().split()

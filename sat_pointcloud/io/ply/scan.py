"""Reading PLY."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import Units
from sat_pointcloud.io.crs import parse_crs, units_of
from sat_pointcloud.io.fields import Field, find_field, packed, plain_name
from sat_pointcloud.io.ply import ascii, binary
from sat_pointcloud.io.ply.header import Header, read_header
from sat_pointcloud.io.safety import damaged
from sat_pointcloud.io.scan import BLOCK_POINTS, Scan, check_count, named_label_field

if TYPE_CHECKING:
    from pyproj import CRS

_LABEL_NAMES = ("classification", "class", "label")


class PlyScan(Scan):
    def __init__(self, path: Path, file: BinaryIO, label_field: str | None) -> None:
        self.header = header = read_header(path, file)
        check_count(path, header.vertices.count)
        fields = _vertex_fields(path, header)
        label = named_label_field(path, fields, label_field) if label_field else _usual_label(path, fields)
        super().__init__(path, header.vertices.count, fields, label)
        self.body_start = len(header.to_bytes())
        self._check_size()
        earlier = header.elements[: header.elements.index(header.vertices)]
        file.seek(self.body_start)
        self.vertices_start = (
            ascii.skip(path, file, header, earlier) if header.is_text else binary.skip(path, file, earlier)
        )

    def blocks(self, points: int = BLOCK_POINTS) -> Iterator[ascii.TextBlock | binary.BinaryBlock]:
        with self.opened() as file:
            file.seek(self.vertices_start)
            if self.header.is_text:
                yield from ascii.read_blocks(self.path, file, self.header, self.fields, points)
            else:
                yield from binary.read_blocks(self.path, file, self.header.vertices, points)

    def records(self, points: int = BLOCK_POINTS) -> Iterator[np.ndarray]:
        return (block.records for block in self.blocks(points))

    def declared_units(self) -> Units | None:
        return units_of(self.crs)

    def _parse_crs(self) -> CRS | None:
        return parse_crs(self.header.crs_text)

    def _check_size(self) -> None:
        """Compare the counts with the file's size, before anything is allocated on their word."""
        room = self.file_size - self.body_start
        for element in self.header.elements:
            room -= element.count * (
                len(element.properties) if self.header.is_text else element.least_row_size
            )
            if room < 0:
                raise damaged(
                    self.path, f"it is too small for the {element.count:,} {element.name!r} rows it claims"
                )


def _vertex_fields(path: Path, header: Header) -> list[Field]:
    # Text often has more digits than the `float` that it declares, and survey coordinates need them.
    fields = packed(
        (declared.name, "f8" if header.is_text and declared.dtype.kind == "f" else declared.dtype)
        for declared in header.vertices.properties
        if not declared.is_list
    )
    for name in "xyz":
        if not find_field(fields, name):
            raise SatpcError(f"The vertices of {path} have no property {name}: export them with x, y and z.")
    return fields


def _usual_label(path: Path, fields: Sequence[Field]) -> Field | None:
    candidates = [field for field in fields if plain_name(field.name) in _LABEL_NAMES]
    if len(candidates) > 1:
        names = " or ".join(repr(field.name) for field in candidates)
        raise SatpcError(
            f"The classes of {path} could be in {names}: choose one with --label-field, "
            "or keep only one if this is a seed file."
        )
    return candidates[0] if candidates else None

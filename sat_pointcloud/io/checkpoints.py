"""Surveyed checkpoints, from a CSV that is read as one of seeds is."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.plane import Plane
from sat_pointcloud.io.seeds.drawing import column_name, find_column
from sat_pointcloud.io.seeds.table import coordinates, read_rows

_NAME = (
    *[(name,) for name in ("name", "pointname", "checkpoint", "pointid", "id", "point")],
    ("pt", "pnt", "no", "number", "pointnumber", "pointno", "station"),
)
_COVER = (("cover", "landcover"),)
_LENGTHS = {"m": "m", "metres": "m", "meters": "m", "ft": "ft", "feet": "ft", "usft": "ft", "ftus": "ft"}


@dataclass(frozen=True, eq=False)
class Checkpoints:
    path: Path
    xyz: np.ndarray  # (n, 3) in the scan's own coordinates
    names: list[str]
    covers: list[str]  # the user's own words for the land cover, or empty
    warnings: tuple[str, ...]


def read_checkpoints(path: Path, plane: Plane) -> Checkpoints:
    columns, rows, warnings = read_rows(path, labelled=False)
    if not rows:
        raise SatpcError(f"{path} holds no checkpoints: give each a row with its x, y and z.")
    if len(columns.coordinates) < 3:
        raise SatpcError(f"{path} has no heights to check: head their column z or elevation.")
    xyz = coordinates(path, rows, columns)
    if len(empty := np.flatnonzero(np.isnan(xyz[:, 2]))):
        raise SatpcError(f"Line {rows[empty[0]][0]} of {path} has no height: give it one, or remove it.")
    if columns.header:
        _check_unit(path, columns.header[columns.coordinates[2]], plane)
    if columns.in_degrees and not plane.units.angular:
        xyz[:, :2] = _projected(path, xyz, plane)

    def texts(column: int | None) -> list[str]:
        return [cells[column] if column is not None and column < len(cells) else "" for _, cells in rows]

    name, cover = (find_column(path, columns.header, spellings) for spellings in (_NAME, _COVER))
    if name is None and 0 not in (*columns.coordinates, cover):
        name = 0
    names = [text or f"line {line}" for text, (line, _) in zip(texts(name), rows, strict=True)]
    return Checkpoints(path, xyz, names, texts(cover), warnings)


def _check_unit(path: Path, heading: str, plane: Plane) -> None:
    """As in `Z (ft)`."""
    stated = _LENGTHS.get(column_name(heading.replace("[", "(").partition("(")[2]))
    if stated and (stated == "ft") != ("feet" in plane.up):
        raise SatpcError(f"{path} has the column {heading!r}, and the scan is in {plane.up}: convert it.")


def _projected(path: Path, xyz: np.ndarray, plane: Plane) -> np.ndarray:
    from pyproj import Transformer

    if plane.crs is None or plane.crs.geodetic_crs is None:
        raise SatpcError(f"{path} is in degrees and the scan has no CRS: give the scan's own coordinates.")
    # On the scan's own datum, as a surveyor's are. Heights are not converted.
    to_map = Transformer.from_crs(plane.crs.geodetic_crs.to_2d(), plane.crs.to_2d(), always_xy=True)
    return np.column_stack(to_map.transform(xyz[:, 0], xyz[:, 1]))

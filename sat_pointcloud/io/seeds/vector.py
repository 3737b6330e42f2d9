"""Seeds drawn in a GIS: points and polygons in GeoJSON, GeoPackage or Shapefile."""

from __future__ import annotations

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.io.crs import parse_crs
from sat_pointcloud.io.safety import damaged, reading
from sat_pointcloud.io.seeds.drawing import CLASS_COLUMN, Drawing, class_code, find_column
from sat_pointcloud.io.text import read_text

if TYPE_CHECKING:
    from pyproj import CRS


def read_geojson(path: Path) -> Drawing:
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    text = read_text(path)
    try:
        document = json.loads(text)
        features = document.get("features", [document])
        properties = [dict(feature.get("properties") or {}) for feature in features]
        with np.errstate(invalid="ignore"):
            shapes = [shape(feature["geometry"]) if feature["geometry"] else None for feature in features]
        crs_name = str(document["crs"]["properties"]["name"]) if document.get("crs") else None
    except json.JSONDecodeError as error:
        # In Shift JIS, GBK and Big5, half of a letter may be a backslash.
        cure = "export it again" if text.isascii() else "export it again, in UTF-8"
        raise SatpcError(f"In {path}, line {error.lineno} is not valid JSON: {cure}.") from None
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        ShapelyError,
        TypeError,
        ValueError,
    ):
        raise SatpcError(f"{path} does not hold valid GeoJSON features: export it again.") from None

    classes = []
    for row in properties:
        column = find_column(path, list(row), CLASS_COLUMN)
        classes.append(None if column is None else list(row.values())[column])
    if properties and all(value is None for value in classes):
        raise _no_class_field(path, list(properties[0]))
    drawing = _drawing(path, shapes, classes, parse_crs(crs_name or "OGC:CRS84"))
    # GeoJSON is in degrees by its standard, yet many files hold projected coordinates and do not say so.
    return drawing if crs_name or _could_be_degrees(drawing) else replace(drawing, crs=None)


def read_layers(path: Path) -> list[Drawing]:
    """Each layer of a GeoPackage or Shapefile that has shapes and a class field."""
    if not find_spec("pyogrio"):
        raise SatpcError(f"Reading {path} needs an extra: {install_command('vector')}")
    import pyogrio
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    with reading(path) as file:  # GDAL goes by content, and some of its other formats refer to servers
        if not file.read(16).startswith((b"SQLite format 3", b"\0\0\x27\x0a")):
            raise SatpcError(f"{path} is not a GeoPackage or a Shapefile: export it again.")
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [name for name, geometry_type in pyogrio.list_layers(path.absolute()) if geometry_type]
            layers = [pyogrio.raw.read(path.absolute(), layer=name) for name in names]
            shapes = [shapely.from_wkb(geometry, on_invalid="ignore") for _, _, geometry, _ in layers]
    except (DataLayerError, DataSourceError, UnicodeError) as error:
        raise damaged(path, " ".join(str(error).split())) from None

    drawings = []
    for (meta, _, _, columns), layer_shapes in zip(layers, shapes, strict=True):
        column = find_column(path, list(meta["fields"]), CLASS_COLUMN)
        if column is not None:
            drawings.append(_drawing(path, layer_shapes, columns[column], parse_crs(meta["crs"])))
    if not drawings:
        raise _no_class_field(path, [name for meta, *_ in layers for name in meta["fields"]])
    return drawings


def _drawing(path: Path, shapes: Sequence[Any], classes: Sequence[object], crs: CRS | None) -> Drawing:
    import shapely

    points: list[tuple[Any, int]] = []
    polygons: list[tuple[Any, int]] = []
    for number, (shape, value) in enumerate(zip(shapes, classes, strict=True), 1):
        where = f"Feature {number} of {path}"
        code = class_code(value, where)
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise SatpcError(f"{where} has a coordinate that is not a number: draw it again.")
        for part in shapely.get_parts(shapely.get_parts(shape)):  # a collection may hold multi-part shapes
            if part.geom_type not in ("Point", "Polygon"):
                raise SatpcError(f"{where} is a {part.geom_type}: use points, or buffer it into a polygon.")
            if not part.is_empty:
                (points if part.geom_type == "Point" else polygons).append((part, code))
    xyz = shapely.get_coordinates([point for point, _ in points], include_z=True)
    if not np.nan_to_num(xyz[:, 2]).any():  # a GIS gives a height of 0 to points clicked on a map
        xyz[:, 2] = np.nan
    return Drawing(
        xyz=xyz,
        codes=np.array([code for _, code in points], np.int32),
        polygons=np.array([polygon for polygon, _ in polygons], object),
        polygon_codes=np.array([code for _, code in polygons], np.int32),
        crs=crs,
    )


def _could_be_degrees(drawing: Drawing) -> bool:
    import shapely

    xy = np.vstack([drawing.xyz[:, :2], shapely.get_coordinates(drawing.polygons)])
    return bool((np.abs(xy) <= (360, 90)).all())


def _no_class_field(path: Path, names: Sequence[str]) -> SatpcError:
    others = f" (it has {', '.join(map(repr, names))})" if names else ""
    return SatpcError(f"{path} has no classes{others}: put a code or an ASPRS name in a field named 'class'.")

"""Places to look at, as polygons in a GeoPackage or in GeoJSON."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.io.safety import reading
from sat_pointcloud.io.text import read_text

if TYPE_CHECKING:
    from pyproj import CRS

_LAYER = "places"
_FIELDS = {
    "rank": "i4",
    "kind": "O",
    "reason": "O",
    "score": "f8",
    "area": "i4",
    "x": "f8",
    "y": "f8",
    "z": "f8",
}


def check_places_name(path: Path) -> None:
    if path.suffix.lower() not in (".gpkg", ".geojson"):
        raise SatpcError(f"Places are kept in a GeoPackage or in GeoJSON: end {path} in .gpkg or .geojson.")
    if _is_geopackage(path) and not find_spec("pyogrio"):
        raise SatpcError(f"{path} needs an extra. Use .geojson, or run: {install_command('vector')}")


def check_not_being_edited(path: Path) -> None:
    """SQLite would play the old file's journal into the new one."""
    journal = path.with_name(f"{path.name}-wal")
    if journal.exists() and journal.stat().st_size:
        raise SatpcError(
            f"{path} is being edited in another program: close it there, or choose another name."
        )


def write_places(
    path: Path, places: Sequence[Mapping[str, Any]], outlines: Sequence[Any], crs: CRS | None
) -> None:
    import shapely

    flat = crs.to_2d() if crs else None
    shapes = [shapely.multipolygons(shapely.get_parts(outline)) for outline in outlines]
    if not _is_geopackage(path):
        document: dict[str, Any] = {"type": "FeatureCollection", "name": _LAYER}
        if flat:  # the standard has dropped this member, but GDAL and QGIS go by it
            code = flat.to_epsg(100)
            name = f"urn:ogc:def:crs:EPSG::{code}" if code else flat.to_wkt()
            document["crs"] = {"type": "name", "properties": {"name": name}}
        document["features"] = [
            {"type": "Feature", "properties": place, "geometry": shape.__geo_interface__}
            for place, shape in zip(places, shapes, strict=True)
        ]
        path.write_text(json.dumps(document) + "\n", encoding="utf-8")
        return
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):  # of a scan with no CRS
            pyogrio.raw.write(
                str(path.absolute()),
                shapely.to_wkb(np.array(shapes, object)),
                [np.array([place[name] for place in places], dtype) for name, dtype in _FIELDS.items()],
                list(_FIELDS),
                layer=_LAYER,
                driver="GPKG",
                geometry_type="MultiPolygon",
                crs=flat.to_wkt() if flat else None,
                dataset_options={"VERSION": "1.2"},  # older readers warn of a later one
            )
    except (RuntimeError, UnicodeError) as error:
        raise OSError(" ".join(str(error).split())) from error


def read_places(path: Path) -> tuple[np.ndarray, list[tuple[int, str]]]:
    """Where each is in the scan's own coordinates, as (n, 3), and its rank and reason, worst first."""
    check_places_name(path)
    try:
        rows = _rows_of_layer(path) if _is_geopackage(path) else _rows_of_geojson(path)
        rows.sort(key=lambda row: float(row["rank"]))
        xyz = np.array([[float(row[axis]) for axis in "xyz"] for row in rows]).reshape(-1, 3)
        return xyz, [(int(row["rank"]), str(row["reason"])) for row in rows]
    except SatpcError:
        raise
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError):
        raise SatpcError(f"{path} does not hold places: write them with `satpc check --places`.") from None


def _rows_of_geojson(path: Path) -> list[dict[str, Any]]:
    return [feature["properties"] for feature in json.loads(read_text(path))["features"]]


def _rows_of_layer(path: Path) -> list[dict[str, Any]]:
    import pyogrio

    with reading(path) as file:  # GDAL goes by content, and some of its other formats refer to servers
        if not file.read(16).startswith(b"SQLite format 3"):
            raise ValueError(path)
    with warnings.catch_warnings(action="ignore"):
        meta, _, _, columns = pyogrio.raw.read(path.absolute(), read_geometry=False)
    return [dict(zip(meta["fields"], row, strict=True)) for row in zip(*columns, strict=True)]


def _is_geopackage(path: Path) -> bool:
    return path.suffix.lower() == ".gpkg"

"""Any seed file, brought into the metres of the scan that it labels."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import Units
from sat_pointcloud.io.crs import parse_crs, units_of
from sat_pointcloud.io.formats import SUFFIXES, open_scan
from sat_pointcloud.io.safety import StrPath
from sat_pointcloud.io.seeds.drawing import Drawing
from sat_pointcloud.io.seeds.table import read_table
from sat_pointcloud.io.seeds.vector import read_geojson, read_layers

if TYPE_CHECKING:
    from pyproj import CRS

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xyz", ".asc")


@dataclass(frozen=True, eq=False)
class SeedFile:
    """The seeds of one file, in the scan's metres. Where they are numbered, points come before polygons."""

    path: Path
    xyz: np.ndarray  # (n, 3); z is NaN for a point placed on a map
    polygons: np.ndarray  # of shapely
    codes: np.ndarray  # one a seed
    crs_advice: str  # for when the seeds turn out to lie far from the scan
    notes: tuple[str, ...]


def read_seed_file(
    path: StrPath, crs: CRS | None, units: Units, unlabelled: Collection[int] = (0, 1)
) -> SeedFile:
    """Read the seeds for a scan with this `crs` and these `units`, leaving out the `unlabelled` classes."""
    path = Path(path)
    layers = _read_drawings(path, unlabelled)
    drawings = [_in_metres(path, _labelled(path, layer, unlabelled), crs, units) for layer in layers]
    codes = np.concatenate([each.codes for each in drawings] + [each.polygon_codes for each in drawings])
    if not len(codes):
        raise SatpcError(f"{path} holds no seeds: give its points a class that --unlabelled does not list.")
    return SeedFile(
        path=path,
        xyz=np.concatenate([each.xyz for each in drawings]),
        polygons=np.concatenate([each.polygons for each in drawings]),
        codes=codes,
        crs_advice=_crs_advice(layers[0].crs, crs),
        notes=tuple(note for each in drawings for note in each.notes),
    )


def _read_drawings(path: Path, unlabelled: Collection[int]) -> list[Drawing]:
    suffix = path.suffix.lower()
    if suffix in SUFFIXES:
        return [_read_scan(path, unlabelled)]
    if suffix in _TABLE_SUFFIXES:
        return [read_table(path)]
    if suffix in (".geojson", ".json"):
        return [read_geojson(path)]
    if suffix in (".gpkg", ".shp"):
        return read_layers(path)
    raise SatpcError(f"Cannot read seeds from {path}: use .las, .laz, .ply, .csv, .geojson, .gpkg or .shp.")


def _read_scan(path: Path, unlabelled: Collection[int]) -> Drawing:
    scan = open_scan(path, units="m")  # no conversion yet: the coordinates may turn out to be the scan's own
    if scan.label is None:
        raise SatpcError(f"{path} has no classes: save it with a field named 'classification'.")
    xyz, codes = [], []
    for chunk in scan.chunks():
        usable = _is_seed(chunk.labels, unlabelled) & np.isfinite(chunk.xyz).all(axis=1)
        if chunk.withheld is not None:
            usable &= ~chunk.withheld
        xyz.append(chunk.xyz[usable])
        codes.append(chunk.labels[usable])
    return Drawing(np.concatenate(xyz), np.concatenate(codes), crs=scan.crs)


def _is_seed(codes: np.ndarray, unlabelled: Collection[int]) -> np.ndarray:
    return (codes >= 0) & ~np.isin(codes, list(unlabelled))


def _labelled(path: Path, drawing: Drawing, unlabelled: Collection[int]) -> Drawing:
    points, polygons = _is_seed(drawing.codes, unlabelled), _is_seed(drawing.polygon_codes, unlabelled)
    notes = drawing.notes
    if ignored := np.count_nonzero(~points) + np.count_nonzero(~polygons):
        notes += (f"Ignored in {path}: {ignored:,} with no class, or with one that means unlabelled.",)
    return Drawing(
        drawing.xyz[points],
        drawing.codes[points],
        drawing.polygons[polygons],
        drawing.polygon_codes[polygons],
        drawing.crs,
        notes,
    )


def _in_metres(path: Path, drawing: Drawing, crs: CRS | None, units: Units) -> Drawing:
    """Seeds are in the scan's own coordinates unless both have a CRS and the two differ."""
    if units.angular and not (crs and crs.is_geographic):
        crs = parse_crs("EPSG:4326")
    transformer = None
    if drawing.crs and crs and not drawing.crs.to_2d().equals(crs.to_2d(), ignore_axis_order=True):
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            transformer = Transformer.from_crs(drawing.crs.to_2d(), crs.to_2d(), always_xy=True)
        except ProjError:
            raise SatpcError(
                f"Cannot reproject {path} from {drawing.crs.name!r} to {crs.name!r}: "
                "save it in the scan's coordinates, with no CRS."
            ) from None
        # The transformer gives the unit of the CRS, whatever --units says of the scan's own numbers.
        across, up = units_of(crs) or units, units_of(drawing.crs) or units
        units = replace(units, horizontal=across.horizontal, vertical=up.vertical)
    elif drawing.crs and crs and len(drawing.crs.axis_info) > 2:
        own, scans = units_of(drawing.crs), units_of(crs)
        if own and scans and own.vertical != scans.vertical:  # the same map, with heights in another unit
            units = replace(units, vertical=own.vertical)

    def convert(xyz: np.ndarray) -> np.ndarray:
        if transformer:
            xyz = np.column_stack([*transformer.transform(xyz[:, 0], xyz[:, 1]), xyz[:, 2]])
        return units.to_metres(xyz)

    polygons = drawing.polygons
    if len(polygons):
        import shapely

        with np.errstate(invalid="ignore"):
            polygons = shapely.transform(polygons, lambda xy: convert(np.pad(xy, ((0, 0), (0, 1))))[:, :2])
    return replace(drawing, xyz=convert(drawing.xyz), polygons=polygons)


def _crs_advice(own: CRS | None, scan: CRS | None) -> str:
    if own is None:
        return "save the seeds in the scan's own coordinates and units"
    if scan is None:
        return f"the scan has no CRS to reproject {own.name!r} to, so save the seeds in its own coordinates"
    return f"check that the seeds are really in {own.name!r} and the scan in {scan.name!r}"

"""Coordinate systems from WKT and from GeoTIFF keys. pyproj loads only when there is one to parse."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import (
    FOOT,
    METRE,
    SAMPLE_POINTS,
    US_FOOT,
    Units,
    check_not_degrees,
    known_length,
    length_name,
    parse_units,
    unit_notes,
    with_projection,
)
from sat_pointcloud.io.stretch import stretch_at

if TYPE_CHECKING:
    import numpy as np
    from pyproj import CRS

_EPSG_LENGTHS = {9001: METRE, 9002: FOOT, 9003: US_FOOT}
_USER_DEFINED = 32767
_OLD_DATUMS = range(5101, 5113)  # vertical ones, whose heights have the code that is 600 higher
_GEOGRAPHIC_MODEL, _GEOCENTRIC_MODEL = 2, 3
_EARTH_CENTRED = "The coordinates are Earth-centred, so z is not up: reproject the scan first."


def parse_crs(text: str | None) -> CRS | None:
    """A CRS from WKT or any other text that PROJ knows. Files often hold nonsense, which gives None."""
    if not text or not text.strip():
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(text.strip())
    except (CRSError, UnicodeError):
        return None


def units_of(crs: CRS | None) -> Units | None:
    """The units that a CRS declares. Heights that it is silent about share the unit of x and y."""
    if crs is None:
        return None
    if crs.is_geocentric:
        raise SatpcError(_EARTH_CENTRED)
    sizes = [axis.unit_conversion_factor for axis in crs.axis_info]
    if len(sizes) < 2 or not all(0 < size < math.inf for size in sizes):
        return None
    if crs.is_geographic:
        up = known_length(sizes[2]) if len(sizes) > 2 else METRE
        return Units(round(math.degrees(sizes[0]), 12), up, angular=True)
    return Units(known_length(sizes[0]), known_length(sizes[-1]))


def units_from_wkt(
    wkt: str | None, xyz: np.ndarray, units: str | None = None
) -> tuple[CRS | None, Units, list[str]]:
    """The `crs`, `units` and `notes` that a scan would have, for raw coordinates that come with no file."""
    crs = parse_crs(wkt)
    known = parse_units(units) if units else units_of(crs)
    chosen = known or Units(assumed=True)
    if chosen.angular:
        chosen = with_projection(chosen, xyz)
    elif known is None:
        check_not_degrees(xyz[:SAMPLE_POINTS])
    elif not units:
        chosen = replace(chosen, stretch=stretch_at(crs, xyz[:SAMPLE_POINTS]))
    return crs, chosen, unit_notes(chosen)


@dataclass(frozen=True)
class GeoKeys:
    """The GeoTIFF keys that matter here. A unit key overrules the unit that an EPSG code implies."""

    angular: bool
    geocentric: bool
    horizontal_code: int | None
    vertical_datum: int | None  # the code of a vertical CRS, or of its datum alone, as in GeoTIFF 1.0
    horizontal_unit: float | None
    vertical_unit: float | None

    @classmethod
    def parse(cls, directory: bytes) -> GeoKeys:
        entries = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
        keys = {key: value for key, location, _, value in entries if location == 0 and value != 0}
        projected = 3072 in keys
        angular = not projected and keys.get(1024, _GEOGRAPHIC_MODEL * (2048 in keys)) == _GEOGRAPHIC_MODEL
        horizontal_code = keys.get(2048 if angular else 3072)
        return cls(
            angular=angular,
            geocentric=not projected and keys.get(1024) == _GEOCENTRIC_MODEL,
            horizontal_code=None if horizontal_code == _USER_DEFINED else horizontal_code,
            vertical_datum=next(
                (keys[key] for key in (4096, 4098) if keys.get(key, _USER_DEFINED) != _USER_DEFINED), None
            ),
            horizontal_unit=None if angular else _EPSG_LENGTHS.get(keys.get(3076, 0)),
            vertical_unit=_EPSG_LENGTHS.get(keys.get(4099, 0)),
        )

    def units(self) -> Units | None:
        if self.geocentric:
            raise SatpcError(_EARTH_CENTRED)
        if self.horizontal_unit and (self.vertical_unit or not self.vertical_datum):
            return Units(self.horizontal_unit, self.vertical_unit or self.horizontal_unit)
        if from_codes := units_of(self.crs()):
            return from_codes
        if self.angular:
            return Units(vertical=self.vertical_unit or METRE, angular=True)
        across = self.horizontal_unit or self.vertical_unit
        return Units(across, self.vertical_unit or across) if across else None

    def crs(self) -> CRS | None:
        """None for a projection that the keys spell out parameter by parameter."""
        plane = _from_epsg(self.horizontal_code)
        if plane is None or plane.is_vertical or len(plane.axis_info) != 2:
            return plane
        if plane.is_projected:
            plane = _with_unit(plane, self.horizontal_unit)
        implied = METRE if plane.is_geographic else _unit_of(plane)
        height = _heights(self.vertical_datum, self.vertical_unit or implied)
        if height is None:
            if self.vertical_unit in (None, implied):
                return plane
            height = parse_crs('VERT_CS["unknown",VERT_DATUM["unknown",2005],UNIT["metre",1],AXIS["Up",UP]]')
        from pyproj.crs import CompoundCRS

        assert height is not None
        both = CompoundCRS(f"{plane.name} + {height.name}", [plane, _with_unit(height, self.vertical_unit)])
        return parse_crs(both.to_wkt())  # as a plain CRS, since `to_2d` fails on that subclass


def _from_epsg(code: int | None) -> CRS | None:
    return parse_crs(f"EPSG:{code}") if code else None


def _heights(code: int | None, unit: float) -> CRS | None:
    """The vertical CRS with this code, or else the one that measures in `unit` from the datum with it."""
    if code is None:
        return None
    if (crs := _from_epsg(code)) and crs.is_vertical and not crs.is_compound:
        return crs
    if code in _OLD_DATUMS and (crs := _from_epsg(code + 600)) and not crs.is_compound:
        return _with_unit(crs, unit)
    from pyproj.crs import Datum, VerticalCRS
    from pyproj.exceptions import CRSError

    try:
        datum = Datum.from_epsg(code)
        return _with_unit(VerticalCRS(f"{datum.name} height", datum), unit)
    except CRSError:
        return None


def _unit_of(crs: CRS) -> float:
    return known_length(crs.axis_info[0].unit_conversion_factor)


def _with_unit(crs: CRS, metres: float | None) -> CRS:
    if metres is None or metres == _unit_of(crs):
        return crs
    from pyproj import CRS

    description: dict[str, Any] = crs.to_json_dict()
    description.pop("id", None)
    description["name"] += f" in {length_name(metres)}"
    name = {METRE: "metre", FOOT: "foot", US_FOOT: "US survey foot"}.get(metres, length_name(metres))
    for axis in description["coordinate_system"]["axis"]:
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
    return CRS.from_json_dict(description)


def as_wkt(crs: CRS) -> str:
    """WKT 1, which LAS 1.4 asks for, unless only WKT 2 can express the CRS."""
    from pyproj.exceptions import CRSError

    try:
        return crs.to_wkt("WKT1_GDAL")
    except CRSError:
        return crs.to_wkt()

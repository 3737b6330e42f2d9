"""The scale of a projection: a metre of Web Mercator is half a metre on the ground in Oslo."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.core.units import NO_STRETCH

if TYPE_CHECKING:
    from pyproj import CRS

TOLERANCE = 0.05  # a smaller error of scale is left alone; grids that are made for survey keep within 0.001
_STEP = 100.0  # metres on the map over which the scale is measured
_MARGIN = 5.0  # degrees by which a scan may overstep the area that its CRS is meant for

# The EPSG projections that exceed TOLERANCE somewhere in their area. Knowing them spares the rest pyproj.
# fmt: off
WIDE_PROJECTIONS = frozenset([
    2163, 3034, 3347, 3348, 3349, 3388, 3395, 3408, 3409, 3410, *range(3571, 3577), 3785, 3786, 3832, 3857,
    3973, 3974, 3975, 3978, 3979, 3994, 3996, 4087, 4088, 5041, 5042, 5530, 5634, 5880, *range(5936, 5941),
    6931, 6932, 6933, 8857, 8858, 8859, 9191, 9311, 9354, 10592, 10594, 10598, 10601, 10603,
    *range(27701, 27708), 29100, 29101, 32661, 32662, 32663, 32761,
])
# fmt: on


def stretch_at(crs: CRS | None, xyz: np.ndarray) -> tuple[float, float]:
    """Map length over ground length along x and y, amid the (n, 3) points `xyz`, in the unit of `crs`."""
    finite = xyz[np.isfinite(xyz[:, :2]).all(axis=1), :2]
    if crs is None or not crs.is_projected or not len(finite):
        return NO_STRETCH
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    plane = _plane_of(crs)
    step = _STEP / plane.axis_info[0].unit_conversion_factor
    x, y = (np.median(finite, axis=0) + np.array([(0, 0), (step, 0), (0, step)])).T
    try:
        longitudes, latitudes = Proj(plane)(x, y, inverse=True)
    except ProjError:  # a projection that PROJ can name but not compute
        return NO_STRETCH
    ellipsoid = plane.get_geod()
    assert ellipsoid  # every projection has one
    *_, lengths = ellipsoid.inv(longitudes[[0, 0]], latitudes[[0, 0]], longitudes[1:], latitudes[1:])
    if not np.all(lengths > _STEP / 100):  # off the map, or at a pole of it
        return NO_STRETCH
    along_x, along_y = np.round(_STEP / lengths, 3).tolist()
    if max(abs(along_x - 1), abs(along_y - 1)) <= TOLERANCE or not min(along_x, along_y) > 0:
        return NO_STRETCH
    return (along_x, along_y) if _is_meant_for(plane, longitudes[0], latitudes[0]) else NO_STRETCH


def same_plane(first: CRS, second: CRS) -> bool:
    """Whether x and y mean the same in both. One CRS has many spellings, so a shared name will do."""
    first, second = _plane_of(first), _plane_of(second)
    return first.name == second.name or first.equals(second, ignore_axis_order=True)


def _plane_of(crs: CRS) -> CRS:
    plane = crs.sub_crs_list[0] if crs.is_compound else crs
    return (plane.source_crs or plane) if plane.is_bound else plane


def _is_meant_for(plane: CRS, longitude: float, latitude: float) -> bool:
    """Site coordinates under a national CRS seem to lie far abroad, where its scale says nothing of them."""
    code = plane.to_epsg()
    area = plane.from_epsg(code).area_of_use if code else None
    if area is None:
        return True
    width = area.east - area.west + 360 * (area.east < area.west)
    within_width = (longitude - area.west + _MARGIN) % 360 <= width + 2 * _MARGIN
    return within_width and area.south - _MARGIN <= latitude <= area.north + _MARGIN

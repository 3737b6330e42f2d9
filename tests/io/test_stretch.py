from pathlib import Path

import numpy as np
import pyproj
import pytest

from sat_pointcloud.io import open_scan, units_from_wkt, with_seed_files
from sat_pointcloud.io.stretch import TOLERANCE, WIDE_PROJECTIONS
from tests.io.files import geo_keys_vlr, make_survey, wkt_vlr

EARTH = pyproj.Geod(ellps="WGS84")


def corner(crs, longitude, latitude):
    """A point and those 30 m east and 40 m north of it, in the coordinates of `crs`."""
    longitudes, latitudes, _ = EARTH.fwd([longitude] * 3, [latitude] * 3, [0, 90, 0], [0, 30, 40])
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(longitudes, latitudes)
    return np.column_stack([x, y, [1, 2, 3]])


def wkt(crs):
    return pyproj.CRS(crs).to_wkt("WKT1_GDAL")


def mercator_scan(name, longitude, latitude, like=None):
    path = make_survey(name, corner(3857, longitude, latitude), vlrs=[wkt_vlr(wkt(3857))])
    return open_scan(path, like=like)


@pytest.mark.parametrize(
    ("code", "longitude", "latitude"),
    [
        (3857, 10.7, 59.9),
        (3857, 172.6, -43.5),
        (3395, -74, 41),
        (6933, 18, 59),
        (3978, -95, 85),
        (3832, -150, 60),
    ],
)
def test_distances_are_those_on_the_ground(code, longitude, latitude):
    points = corner(code, longitude, latitude)
    for record in (wkt_vlr(wkt(f"EPSG:{code}+5703")), geo_keys_vlr({3072: code, 3076: 9001})):
        scan = open_scan(make_survey("in.las", points, vlrs=[record]))
        xyz = scan.read().xyz
        assert np.hypot(*(xyz - np.roll(xyz, 1, axis=0))[:, :2].T) == pytest.approx([40, 30, 50], rel=2e-3)
        assert xyz[:, 2] == pytest.approx([1, 2, 3])
        assert units_from_wkt(wkt(code), points)[1:] == (scan.units, scan.notes)


def test_the_user_is_told_and_sees_places_in_the_file_s_coordinates():
    scan = mercator_scan("in.las", 10.7, 60)
    assert scan.notes == ["The projection's scale is 2.00 here, so distances are corrected for it."]
    x, y, _ = corner(3857, 10.7, 60)[0]
    assert scan.units.place(scan.read().xyz[0]) == f"({x:.2f}, {y:.2f}, 1.00)"


@pytest.mark.parametrize(
    ("code", "points"),
    [(32632, corner(32632, 11.9, 48)), (3857, corner(3857, 103.8, 1.3)), (2154, np.eye(3))],
    ids=["edge of a zone", "equator", "site coordinates"],
)
def test_other_scans_are_left_alone(code, points):
    scan = open_scan(make_survey("in.las", points, vlrs=[wkt_vlr(wkt(code))]))
    np.testing.assert_array_equal(scan.read().xyz, open_scan("in.las", units="m").read().xyz)


def test_a_survey_has_one_scale_for_each_crs():
    south = mercator_scan("south.las", 10, 60)
    assert mercator_scan("north.las", 10, 60.2).units != south.units
    assert mercator_scan("north.las", 10, 60.2, like=south).units == south.units
    utm = make_survey("utm.las", corner(32632, 10, 60), vlrs=[wkt_vlr(wkt(32632))])
    assert open_scan(utm, like=south).units.stretch == (1, 1)


def test_seeds_land_on_their_points():
    scan = mercator_scan("in.las", 10.7, 60)
    x, y, z = corner(3857, 10.7, 60)[1]
    Path("own.csv").write_text(f"x,y,z,class\n{x},{y},{z},6\n")
    Path("degrees.csv").write_text("lon,lat,z,class\n10.7,60,1,2\n")
    make_survey("utm.las", corner(32632, 10.7, 60)[2:], 5, vlrs=[wkt_vlr(wkt(32632))])
    cloud, warnings = with_seed_files(
        scan.read(), ["own.csv", "degrees.csv", "utm.las"], scan.crs, scan.units
    )
    assert (cloud.labels.tolist(), warnings) == ([2, 6, 5], [])


def test_the_list_of_wide_projections_agrees_with_proj():
    """For those of a continent or more. Newer codes than the list knows are left out."""
    for known in pyproj.database.query_crs_info("EPSG", "PROJECTED_CRS"):
        west, south, east, north = known.area_of_use.bounds
        if east - west < 60 or int(known.code) > 10_000:
            continue
        grid = np.meshgrid(np.linspace(west, east, 7), np.linspace(max(south, -89), min(north, 89), 7))
        factors = pyproj.Proj(f"EPSG:{known.code}").get_factors(*grid)
        scales = np.array([factors.meridional_scale, factors.parallel_scale])
        if np.abs(scales[np.isfinite(scales)] - 1).max(initial=0) > TOLERANCE:
            assert int(known.code) in WIDE_PROJECTIONS, known.name

import subprocess
import sys

import numpy as np
import pyproj
import pytest

from sat_pointcloud.core.units import parse_units
from sat_pointcloud.io import open_scan, units_from_wkt
from tests.io.files import geo_keys_vlr, make_las, make_survey, random_records, refused, vlr, wkt_vlr

FT, US_FT = 0.3048, 0.30480060960121924
POINTS = np.array([[1_000_000.0, 200_000, 100], [1_000_050, 200_020, 130]])


def wkt(name, version="WKT1_GDAL"):
    return pyproj.CRS(name).to_wkt(version)


@pytest.mark.parametrize(
    ("vlrs", "option", "across", "up"),
    [
        ([], None, 1, 1),
        ([], "ft", FT, FT),
        ([], "mm", 0.001, 0.001),
        ([], "cm,m", 0.01, 1),
        ([], " M , us-ft ", 1, US_FT),
        ([wkt_vlr(wkt("EPSG:2263"))], None, US_FT, US_FT),
        ([wkt_vlr(wkt("EPSG:2263"))], "m", 1, 1),
        ([wkt_vlr(wkt("EPSG:2222", "WKT2_2019"))], None, FT, FT),
        ([wkt_vlr(wkt("EPSG:2263+5703"))], None, US_FT, 1),
        ([wkt_vlr(wkt("EPSG:26918+6360"))], None, 1, US_FT),
        ([vlr(b"LASF_Projection", 4224, wkt("EPSG:2222", "WKT2_2019").encode())], None, FT, FT),
        ([geo_keys_vlr({3072: 2263, 4096: 5103})], None, US_FT, US_FT),
        ([wkt_vlr("PROJCS[broken")], None, 1, 1),
        ([geo_keys_vlr({3072: 2263})], None, US_FT, US_FT),
        ([geo_keys_vlr({3072: 26918, 3076: 9002})], None, FT, FT),
        ([geo_keys_vlr({3072: 26918, 4099: 9003})], None, 1, US_FT),
        ([geo_keys_vlr({3072: 2263, 3076: 9003, 4096: 5703})], None, US_FT, 1),
        ([geo_keys_vlr({3072: 2263, 4096: 5703, 4099: 9003})], None, US_FT, US_FT),
        ([geo_keys_vlr({1024: 1, 2048: 4269, 3072: 32767, 3076: 9003})], None, US_FT, US_FT),
    ],
)
def test_coordinates_arrive_in_metres(vlrs, option, across, up):
    scan = open_scan(make_survey("in.las", POINTS, vlrs=vlrs), units=option)
    np.testing.assert_allclose(scan.read().xyz, POINTS * (across, across, up), rtol=1e-12)


@pytest.mark.parametrize(("encoding", "units", "epsg"), [(0, "metres", 26918), (16, "US survey feet", 2263)])
def test_the_header_says_which_of_two_crs_records_counts(encoding, units, epsg):
    records = {"vlrs": [geo_keys_vlr({3072: 26918})], "evlrs": [wkt_vlr(wkt("EPSG:2263"), extended=True)]}
    scan = open_scan(make_las("in.las", random_records(1, 3), 4, 1, encoding=encoding, **records))
    assert (str(scan.units), scan.crs.to_epsg()) == (units, epsg)


def test_notes_say_what_was_assumed_or_converted():
    assert "metres are assumed" in open_scan(make_survey("in.las", POINTS)).notes[0]
    assert open_scan("in.las", units="ft").notes == ["Coordinates are in feet."]
    assert open_scan(make_survey("in.las", POINTS, vlrs=[geo_keys_vlr({3072: 26918})])).notes == []


@pytest.mark.parametrize(("longitude", "latitude"), [(4.3, 52), (-70.6, -33.4), (179.9995, -17), (20, 89)])
def test_degrees_keep_distances(longitude, latitude):
    points = np.array([[longitude, latitude, 5], [(longitude + 180.001) % 360 - 180, latitude + 0.001, 9]])
    path = make_survey("in.las", points, vlrs=[wkt_vlr(wkt("EPSG:4326"))], scale=5e-7)
    step = np.diff(open_scan(path).read().xyz, axis=0)[0]
    _, _, distance = pyproj.Geod(ellps="WGS84").inv(*points[0, :2], *points[1, :2])
    assert (np.hypot(*step[:2]), step[2]) == pytest.approx((distance, 4), rel=2e-3)


def test_tiles_in_degrees_share_a_projection_across_a_zone_boundary():
    west = open_scan(make_survey("west.las", [[5.9999, 50, 0]], scale=1e-7), units="degrees")
    east = open_scan(make_survey("east.las", [[6.0001, 50, 0]], scale=1e-7), units="degrees", like=west)
    assert np.linalg.norm(east.read().xyz - west.read().xyz) == pytest.approx(14.3, abs=0.1)


@pytest.mark.parametrize(("name", "points"), [("EPSG:2263+5703", POINTS), ("EPSG:4326", POINTS / 1e4)])
def test_raw_arrays_get_what_the_file_gets(name, points):
    scan = open_scan(make_survey("in.las", points, vlrs=[wkt_vlr(wkt(name))]))
    crs, units, notes = units_from_wkt(wkt(name), points)
    assert (crs, units, notes) == (scan.crs, scan.units, scan.notes)
    np.testing.assert_allclose(units.to_metres(points), scan.read().xyz, rtol=1e-12)


def test_coordinates_that_cannot_be_used_are_refused():
    with refused("no longitude and latitude.*--units"):
        open_scan(make_survey("in.las", POINTS, vlrs=[wkt_vlr(wkt("EPSG:4326"))]))
    with refused("Earth-centred"):
        open_scan(make_survey("in.las", POINTS, vlrs=[wkt_vlr(wkt("EPSG:4978"))]))
    with refused("Earth-centred"):
        open_scan(make_survey("in.las", POINTS, vlrs=[geo_keys_vlr({1024: 3, 2048: 4978})]))


@pytest.mark.parametrize("text", ["", "yards", "m,degrees", "m,m,m"])
def test_unknown_units_list_the_known(text):
    with refused("use m, cm, mm, ft, us-ft or degrees"):
        parse_units(text)


def test_heavy_libraries_load_only_when_needed():
    make_survey("in.laz", POINTS)
    make_survey("utm.las", POINTS, vlrs=[geo_keys_vlr({3072: 26918, 3076: 9001})])
    script = """
import sys
from sat_pointcloud import io
from sat_pointcloud.core.units import parse_units
parse_units("ft")
assert "numpy" not in sys.modules
io.open_scan("utm.las").read()
scan = io.open_scan("in.laz")
io.write_scan(scan, "out.las", io.with_seed_files(scan.read(), [], scan.crs, scan.units)[0].labels)
assert not {"laspy", "pyproj", "scipy", "shapely"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)

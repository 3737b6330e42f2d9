import laspy
import numpy as np
import plyfile
import pyproj
import pytest

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.io import check_output, open_scan, write_scan
from tests.io.files import extra_field, make_las, make_ply, random_records, refused, vlr, wkt_vlr

LABELS = np.arange(40) + 60
XYZ = {
    "x": np.array([650_000.001, 650_020]),
    "y": np.array([6_800_000.25, 6_800_010]),
    "z": np.array([-1.0, 9]),
}


@pytest.mark.parametrize("point_format", [0, 3, 6, 8])
def test_las_to_ply_and_back_keeps_every_value_and_the_crs(point_format):
    records = random_records(point_format, 40, 2)
    records[:, [3, 7, 11]] = 0  # a scan of 170 km, not 40,000
    vlrs = [wkt_vlr(pyproj.CRS(2263).to_wkt()), vlr(b"LASF_Spec", 4, extra_field(b"Echo width", 3))]
    source = make_las("in.laz", records, 4, point_format, vlrs=vlrs)
    write_scan(open_scan(source), "between.ply", LABELS, confidence=np.full(40, 0.5))
    old, vertices = laspy.read(source), plyfile.PlyData.read("between.ply")["vertex"]
    np.testing.assert_array_equal(np.c_[vertices["x"], vertices["y"], vertices["z"]], old.xyz)
    np.testing.assert_array_equal(vertices["classification"], LABELS)
    np.testing.assert_array_equal(open_scan("between.ply").read().xyz, open_scan(source).read().xyz)

    assert check_output(open_scan("between.ply"), "back.las", LABELS) == []
    write_scan(open_scan("between.ply"), "back.las", np.full(40, NO_LABEL))
    new = laspy.read("back.las")
    np.testing.assert_allclose(new.xyz, old.xyz, rtol=0, atol=1e-8)
    np.testing.assert_array_equal(new.classification, LABELS)
    for name in set(old.point_format.dimension_names) - {*"XYZ", "classification", "scan_angle_rank"}:
        np.testing.assert_array_equal(new[name.replace(" ", "_")], old[name], name)
    assert (new["Confidence"] == 0.5).all()
    assert new.header.parse_crs().to_epsg() == 2263
    np.testing.assert_array_equal([new.header.mins, new.header.maxs], [new.xyz.min(0), new.xyz.max(0)])
    by_return = np.bincount(new.return_number, minlength=16)[1:]
    np.testing.assert_array_equal(new.header.number_of_points_by_return, by_return)


def test_what_ply_cannot_carry_is_named():
    path = make_las("in.las", random_records(9, 40, 3), 4, 9, vlrs=[vlr(b"vendor", 1, b"")])
    (remark,) = check_output(open_scan(path, units="ft"), "out.ply", [2])
    for loss in ("'vendor'", "'wavepacket_offset'", "3 extra bytes", "units (feet)"):
        assert loss in remark


def test_ply_takes_classes_that_no_las_field_holds():
    write_scan(open_scan(make_las("in.las", random_records(0, 40), 2, 0)), "out.ply", LABELS + 1000)
    np.testing.assert_array_equal(plyfile.PlyData.read("out.ply")["vertex"]["classification"], LABELS + 1000)


@pytest.mark.parametrize("flavour", ["text", "<", ">"])
def test_ply_properties_find_their_place_in_las(flavour):
    colours = dict.fromkeys(["red", "green", "blue"], np.array([255, 1], "u1"))
    floats = {
        "intensity": np.array([0.25, 0.5]),
        "scalar_UserData": np.array([3.0, 4]),
        "label": np.array([np.nan, 6]),
    }
    scan = open_scan(make_ply("in.ply", flavour, lists=True, **XYZ, **colours, **floats))
    assert check_output(scan, "out.laz", [6]) == [
        "LAS cannot carry over the 'camera' element, the 'face' element, the list 'links', "
        "the header's comments.",
        "The property 'intensity' becomes the extra field 'intensity_2'.",
    ]
    write_scan(scan, "out.laz", np.full(2, NO_LABEL))

    las = laspy.read("out.laz")
    np.testing.assert_allclose(las.xyz, scan.read().xyz, rtol=0, atol=1e-9)
    assert las.header.scales.tolist() == [0.001] * 3
    assert las.classification.tolist() == [0, 6]
    assert las.red.tolist() == [65535, 257]
    assert las.user_data.tolist() == [3, 4]
    assert las["intensity_2"].tolist() == [0.25, 0.5]
    assert list(las.return_number) == [1, 1]


def test_rounding_of_coordinates_is_mentioned_and_small():
    scan = open_scan(make_ply("in.ply", **{**XYZ, "z": np.array([np.pi, 0])}))
    assert "rounded to steps of 1e-08" in check_output(scan, "out.las", [2])[-1]
    write_scan(scan, "out.las", np.full(2, 2))
    np.testing.assert_allclose(laspy.read("out.las").xyz, scan.read().xyz, rtol=0, atol=1e-8)


def test_what_las_cannot_hold_is_refused_before_the_work():
    with refused("Class 256 .*write PLY"):
        check_output(open_scan(make_ply("in.ply", **XYZ)), "out.las", [256])
    with refused("coordinates that LAS cannot hold"):
        check_output(open_scan(make_ply("in.ply", **{**XYZ, "z": np.array([np.nan, 0])})), "out.las", [2])

"""What the printed pipeline must tell PDAL, so that it reads and writes the file as we do."""

import json
import shutil

import laspy
import numpy as np
import pyproj
import pytest

from sat_pointcloud.core.options import Options
from sat_pointcloud.io import open_scan
from sat_pointcloud.pdal_stage.pipelines import stage
from tests.doors import classes, refusal, small_scan, succeeds
from tests.io.files import extra_field, geo_keys_vlr, make_las, random_records, vlr, wkt_vlr

FEET = wkt_vlr(pyproj.CRS(2263).to_wkt("WKT1_GDAL"))
FEET_KEYS, METRE_KEYS = geo_keys_vlr({1024: 1, 3072: 2263}), geo_keys_vlr({1024: 1, 3072: 26918})
USES_WKT = 16


def printed(*arguments):
    return json.loads(succeeds("pipeline", *arguments).stdout)


def copy(pdal, target="out.las"):
    """Run the printed pipeline without our stage, and give the units that the stage would be told."""
    reader, ours, writer = printed("in.las", target)
    pdal(pipeline=[reader, writer])
    return ours["pdalargs"].get("units")


@pytest.mark.parametrize(
    ("minor", "point_format", "encoding", "vlrs"),
    [
        pytest.param(2, 1, 0, [FEET], id="WKT in LAS 1.2"),
        pytest.param(4, 1, 0, [FEET], id="WKT without its bit"),
        pytest.param(4, 6, 0, [FEET_KEYS], id="keys in format 6"),
        pytest.param(4, 6, USES_WKT, [wkt_vlr("PROJCS[broken"), FEET_KEYS], id="keys behind broken WKT"),
        pytest.param(2, 1, USES_WKT, [METRE_KEYS, FEET], id="two that disagree"),
    ],
)
def test_a_crs_in_the_wrong_kind_of_record_is_kept(pdal, minor, point_format, encoding, vlrs):
    make_las("in.las", random_records(point_format, 5), minor, point_format, vlrs=vlrs, encoding=encoding)
    copy(pdal)
    assert open_scan("out.las").crs.to_epsg() == 2263


def test_a_projection_that_only_keys_spell_out_is_kept(pdal):
    # UTM zone 18 north on NAD83 in US survey feet, which has no code of its own.
    keys = geo_keys_vlr({1024: 1, 2048: 4269, 3072: 32767, 3074: 16018, 3076: 9003})
    make_las("in.las", random_records(6, 5), vlrs=[keys])
    assert copy(pdal) == "us-ft,us-ft"
    assert 'PARAMETER["central_meridian",-75]' in open_scan("out.las").crs.to_wkt("WKT1_GDAL")


def test_a_sound_crs_is_left_to_pdal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for minor, point_format, encoding, record in [(2, 1, 0, FEET_KEYS), (4, 6, USES_WKT, FEET)]:
        make_las(
            "in.las", random_records(point_format, 5), minor, point_format, vlrs=[record], encoding=encoding
        )
        reader, ours, _ = printed("in.las", "out.las")
        assert (set(reader), ours["pdalargs"]) == ({"type", "filename", "use_eb_vlr"}, {})


def test_the_stage_is_told_a_unit_of_height_that_the_crs_lacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_las("in.las", random_records(6, 5), vlrs=[FEET, geo_keys_vlr({4099: 9001})], encoding=USES_WKT)
    assert printed("in.las", "out.las")[1]["pdalargs"] == {"units": "us-ft,m"}


@pytest.mark.parametrize(
    ("point_format", "extra"),
    [(0, "GpsTime"), (1, "Red"), (3, "Infrared"), (6, "Red"), (7, "Own"), (8, "Own")],
)
def test_extra_dimensions_are_neither_doubled_nor_dropped(pdal, point_format, extra):
    size, kind = (8, 10) if extra == "GpsTime" else (2, 3)
    described = vlr(b"LASF_Spec", 4, extra_field(extra.encode(), kind))
    records = random_records(point_format, 5, extra_bytes=size)
    make_las("in.las", records, 4, point_format, vlrs=[described])
    copy(pdal)
    before, after = open_scan("in.las"), open_scan("out.las")
    assert [field.name for field in after.fields] == [field.name for field in before.fields]
    assert np.array_equal(next(after.records())[:, -size:], records[:, -size:])


def test_las_1_0_becomes_the_oldest_that_pdal_writes(pdal):
    make_las("in.las", random_records(1, 5), 0, 1)
    copy(pdal)
    assert str(laspy.read("out.las").header.version) == "1.1"


def test_early_laszip_is_refused(shared_data, tmp_path):
    source = shared_data / "formats" / "old-laszip.laz"
    assert "early LASzip" in refusal("pipeline", source, tmp_path / "out.las")


def test_las_1_5_is_refused(tmp_path):
    make_las(str(tmp_path / "in.las"), random_records(6, 5), 5, 6)
    assert "PDAL cannot read LAS 1.5" in refusal("pipeline", tmp_path / "in.las", tmp_path / "out.las")


@pytest.mark.parametrize("point_format", [3, 6])
def test_a_copc_name_gives_copc_with_the_commands_classes(pdal, point_format):
    small_scan(point_format)[0].write("in.las")
    pdal(pipeline=printed("in.las", "out.COPC.laz", "--confidence"))
    succeeds("classify", "in.las", "by_command.las", "--confidence")
    with laspy.CopcReader.open("out.COPC.laz") as reader:
        ours, theirs = reader.query(), laspy.read("by_command.las")
        assert reader.header.parse_crs().to_epsg() == theirs.header.parse_crs().to_epsg()
    assert list(ours.point_format.extra_dimension_names) == ["Confidence"]
    for name in ("X", "Y", "Z", "classification", "Confidence"):
        assert np.array_equal(*(np.array(las[name])[by_position(las)] for las in (ours, theirs))), name


def by_position(las):
    return np.lexsort((las.gps_time, las.Z, las.Y, las.X))


def test_copc_keeps_a_loosely_formed_wkt(pdal, shared_data):
    shutil.copy(shared_data / "formats" / "evlr-wkt-feet.laz", "in.las")
    copy(pdal, "out.copc.laz")
    assert open_scan("out.copc.laz").crs.name == open_scan("in.las").crs.name


def with_overlap_class(point_format=1):
    las, _ = small_scan(point_format)
    las.classification[np.flatnonzero(np.array(las.classification) == 0)[::30]] = 12
    return las


def test_class_12_gives_way_to_a_class_without_a_warning_for_each_point(pdal):
    with_overlap_class().write("in.las")
    remarks = pdal(pipeline=printed("in.las", "out.las", "--unlabelled", "0,1,12"))
    succeeds("classify", "in.las", "by_command.las", "--unlabelled", "0,1,12")
    assert "writers.las" not in remarks
    assert np.array_equal(classes("out.las"), classes("by_command.las"))


def test_nor_does_a_class_from_an_earlier_stage_cause_warnings(pdal):
    with_overlap_class().write("in.las")
    reader, ours, writer = printed("in.las", "out.las")
    wipe = {"type": "filters.assign", "value": "Classification = 1 WHERE Classification == 0"}
    assert "writers.las" not in pdal(pipeline=[reader, wipe, ours, writer])


def test_class_12_stays_protected_beside_a_file_of_a_new_format(pdal):
    old, (new, _) = with_overlap_class(), small_scan(6)
    new.X += 20_000
    old.write("old.las")
    new.write("new.las")
    writer = {"type": "writers.las", "filename": "out.las", "minor_version": 4, "dataformat_id": 6}
    merged = ["old.las", "new.las", {"type": "filters.merge"}, stage(Options()), writer]
    assert "mixes old and new" in pdal(pipeline=merged)
    # This is how PDAL writes class 12 in a new format.
    out = laspy.read("out.las")
    left = (np.array(out.classification) == 0) & np.array(out.overlap, bool)
    assert left.sum() == (np.array(old.classification) == 12).sum()

import struct
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io import check_output, open_scan, write_scan
from tests.io.files import (
    VERSIONS_AND_FORMATS,
    as_early_laszip,
    extra_field,
    geo_keys_vlr,
    make_las,
    patch,
    random_records,
    refused,
    take_apart,
    vlr,
    with_classes,
)

SUFFIXES = [".las", ".laz"]
LABELS = np.arange(40) % 32


def full_file(name, minor, point_format, count=40, extra_bytes=5, seed=0):
    """A file with all that its version allows. Three of its extra bytes are not described."""
    described = [vlr(b"LASF_Spec", 4, extra_field(b"Echo", 3))] if extra_bytes >= 2 else []
    return make_las(
        name,
        random_records(point_format, count, extra_bytes, seed),
        minor,
        point_format,
        vlrs=[vlr(b"vendor", 1, b"\0\1\2"), *described, vlr(b"LASF_Spec", 0, b"\2ground".ljust(16, b"\0"))],
        evlrs=[vlr(b"vendor", 2, b"after the points", extended=True)] if minor == 4 else [],
        waveforms=b"samples" if minor >= 3 else b"",
    )


@pytest.mark.parametrize("target", SUFFIXES)
@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize(("minor", "point_format"), VERSIONS_AND_FORMATS)
def test_only_the_class_changes(minor, point_format, source, target):
    path = full_file("in" + source, minor, point_format)
    write_scan(open_scan(path), "out" + target, LABELS)

    before, after = take_apart(path), take_apart("out" + target)
    assert after.around_points == before.around_points
    np.testing.assert_array_equal(after.records, with_classes(before.records, point_format, LABELS))
    old, new = laspy.read(path), laspy.read("out" + target)
    assert (new.header.version, new.point_format) == (old.header.version, old.point_format)
    assert new.header.are_points_compressed == (target == ".laz")
    for name in old.point_format.dimension_names:
        np.testing.assert_array_equal(new[name], LABELS if name == "classification" else old[name], name)


@pytest.mark.parametrize("point_format", range(11))
def test_reading_agrees_with_laspy(point_format):
    path = full_file("in.las", 4, point_format)
    scan, las = open_scan(path), laspy.read(path)
    cloud = scan.read()

    np.testing.assert_array_equal(cloud.xyz, las.xyz)
    np.testing.assert_array_equal(cloud.labels, las.classification)
    for name in ("intensity", "return_number", "number_of_returns", "withheld"):
        np.testing.assert_array_equal(getattr(cloud, name), las[name], name)
    has_colour = "red" in las.point_format.dimension_names
    np.testing.assert_array_equal(cloud.rgb, np.c_[las.red, las.green, las.blue] if has_colour else None)
    for name in {*las.point_format.standard_dimension_names, "Echo"} - {
        *"XYZ",
        "scan_angle",
        "scan_angle_rank",
    }:
        np.testing.assert_array_equal(scan.read_field(name), las[name], name)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    kind=st.sampled_from(VERSIONS_AND_FORMATS),
    suffixes=st.tuples(st.sampled_from(SUFFIXES), st.sampled_from(SUFFIXES)),
    labels=st.lists(st.integers(NO_LABEL, 31), min_size=1, max_size=60).map(np.array),
    extra_bytes=st.integers(0, 300),
    seed=st.integers(0, 2**32),
)
def test_any_file_comes_back_when_its_classes_are_put_back(kind, suffixes, labels, extra_bytes, seed):
    path = full_file("in" + suffixes[0], *kind, len(labels), extra_bytes, seed)
    original = open_scan(path).read().labels
    write_scan(open_scan(path), "between" + suffixes[1], labels)
    between = open_scan("between" + suffixes[1])
    np.testing.assert_array_equal(between.read().labels, np.where(labels == NO_LABEL, original, labels))

    write_scan(between, "back" + suffixes[0], original)
    before, after = take_apart(path), take_apart("back" + suffixes[0])
    assert after.around_points == before.around_points
    np.testing.assert_array_equal(after.records, before.records)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_scan_of_many_blocks_streams_in_order(suffix):
    count = 310_001
    records = np.zeros((count, 20), np.uint8)
    records[:, :4] = np.arange(count, dtype="<i4")[:, None].view(np.uint8)
    scan = open_scan(make_las("in" + suffix, records, 2, 0))
    chunks = list(scan.chunks(70_000))
    assert max(map(len, chunks)) == 70_000
    np.testing.assert_array_equal(Cloud.concatenate(chunks).xyz, scan.read().xyz)
    np.testing.assert_allclose(scan.read().xyz[:, 0], 500_000 + np.arange(count) / 100, rtol=1e-12)

    labels = np.memmap("labels", np.int32, "w+", shape=count)
    labels[:] = np.arange(count) % 31
    write_scan(scan, "out.laz", labels)
    np.testing.assert_array_equal(take_apart("out.laz").records, with_classes(records, 0, labels))


@pytest.mark.parametrize("point_format", [9, 10])
def test_waveforms_of_several_channels_are_never_garbled(point_format):
    records = random_records(point_format, 40)
    records[::3, 15] &= 0b11001111
    scan = open_scan(make_las("in.las", records, 4, point_format))
    try:
        write_scan(scan, target := "out.laz", LABELS)
    except SatpcError as error:  # for as long as lazrs has this fault
        assert "write .las" in str(error)
        write_scan(scan, target := "out.las", LABELS)
    np.testing.assert_array_equal(take_apart(target).records, with_classes(records, point_format, LABELS))


def test_wave_packets_get_the_only_version_that_laszip_accepts(tmp_path):
    write_scan(open_scan(full_file("in.las", 3, 4)), "out.laz", LABELS)
    assert struct.pack("<3H", 9, 29, 1) in (tmp_path / "out.laz").read_bytes()


def test_a_laz_stream_with_its_table_offset_at_the_end_is_read():
    records = random_records(6, 40)
    path = make_las("in.laz", records)
    data = path.read_bytes()
    (points_start,) = struct.unpack_from("<I", data, 96)
    path.write_bytes(data + data[points_start : points_start + 8])
    patch(path, points_start, "<q", -1)
    np.testing.assert_array_equal(open_scan(path).read().labels, records[:, 16])


def test_points_beyond_the_count_are_kept_and_mentioned():
    path = make_las("in.las", random_records(0, 43), 2, 0)
    patch(path, 107, "<I", 40)
    scan = open_scan(path)
    assert "room for 43" in scan.notes[0]
    write_scan(scan, "out.las", LABELS)
    assert open_scan("out.las").file_size == scan.file_size


@pytest.mark.parametrize("upgrade", [False, True])
@pytest.mark.parametrize(("option", "name"), [("UserData", "user_data"), ("echo", "Echo")])
def test_another_field_can_hold_the_classes(option, name, upgrade):
    path = full_file("in.las", 2, 1)
    scan, old = open_scan(path, label_field=option), laspy.read(path)
    np.testing.assert_array_equal(scan.read().labels, old[name])

    write_scan(scan, "out.las", LABELS + 200, upgrade=upgrade)
    new = laspy.read("out.las")
    np.testing.assert_array_equal(new[name], LABELS + 200)
    np.testing.assert_array_equal(new.classification, old.classification)


def test_a_scaled_extra_field_holds_classes_by_their_value():
    records = np.zeros((40, 32), np.uint8)
    path = make_las("in.las", records, vlrs=[vlr(b"LASF_Spec", 4, extra_field(b"Kind", 3, 0x08, 0.5))])
    write_scan(open_scan(path, label_field="Kind"), "out.las", LABELS)
    np.testing.assert_array_equal(take_apart("out.las").records[:, 30], 2 * LABELS)
    np.testing.assert_array_equal(open_scan("out.las", label_field="Kind").read().labels, LABELS)


def test_the_field_with_the_classes_is_not_offered_as_a_measurement():
    assert open_scan(full_file("in.las", 2, 0), label_field="intensity").read().intensity is None


def test_a_flag_is_refused_as_the_label_field_before_any_class_is_known():
    with refused("does not fit the field 'synthetic', which holds 0 to 1"):
        check_output(open_scan(full_file("in.las", 2, 0), label_field="synthetic"), "out.las", [])


def test_an_unknown_label_field_lists_the_choices():
    with refused("no field 'x'.*from intensity.*Echo"):
        open_scan(full_file("in.las", 2, 0), label_field="x")


@pytest.mark.parametrize("target", SUFFIXES)
@pytest.mark.parametrize("source", SUFFIXES)
@pytest.mark.parametrize(("minor", "point_format"), [(0, 1), (2, 3), (3, 4), (4, 6), (4, 10)])
def test_confidence_is_appended_and_all_else_stays(minor, point_format, source, target):
    path = full_file("in" + source, minor, point_format, extra_bytes=30)
    confidence = np.linspace(0, 1, 40, dtype=np.float32)
    write_scan(open_scan(path), "out" + target, LABELS, confidence=confidence)

    before, after = take_apart(path), take_apart("out" + target)
    np.testing.assert_array_equal(after.records[:, :-4], with_classes(before.records, point_format, LABELS))
    assert (after.header, after.evlrs, after.waveforms) == (before.header, before.evlrs, before.waveforms)
    assert after.vlrs[::2] == before.vlrs[::2]
    las = laspy.read("out" + target)
    np.testing.assert_array_equal(las["Confidence"], confidence, strict=True)
    np.testing.assert_array_equal(las["Echo"], laspy.read(path)["Echo"])


def test_a_second_run_reuses_the_confidence_field():
    write_scan(open_scan(full_file("in.las", 4, 6)), "first.las", LABELS, confidence=np.zeros(40))
    first = open_scan("first.las")
    assert "'Confidence' are replaced" in check_output(first, "second.las", [2], confidence=True)[0]
    write_scan(first, "second.las", LABELS, confidence=np.ones(40))
    assert open_scan("second.las").file_size == first.file_size
    assert (laspy.read("second.las")["Confidence"] == 1).all()


def test_confidence_does_not_overwrite_an_integer_field():
    vlrs = [vlr(b"LASF_Spec", 4, extra_field(b"Confidence", 1))]
    scan = open_scan(make_las("in.las", random_records(6, 40, 1), vlrs=vlrs))
    with refused("cannot take values from 0 to 1"):
        check_output(scan, "out.las", [2], confidence=True)


def test_extra_bytes_described_after_the_points_join_the_confidence():
    evlrs = [vlr(b"LASF_Spec", 4, extra_field(b"Echo", 3), True), vlr(b"vendor", 2, b"kept", True)]
    path = make_las("in.las", random_records(9, 40, 2), 4, 9, evlrs=evlrs, waveforms=b"samples")
    write_scan(open_scan(path), "out.las", LABELS, confidence=np.ones(40))
    before, after = take_apart(path), take_apart("out.las")
    assert (after.evlrs, after.waveforms) == (before.evlrs[1:], before.waveforms)
    assert list(laspy.read("out.las").point_format.extra_dimension_names) == ["Echo", "Confidence"]


def test_a_class_too_large_is_refused_with_its_cure(tmp_path):
    scan = open_scan(full_file("in.las", 2, 3))
    assert check_output(scan, "out.las", [31]) == []
    with refused("Class 32 .* 0 to 31: add --upgrade"):
        check_output(scan, "out.las", [2, 32])
    with refused("Class 32 .*--upgrade"):
        write_scan(scan, "out.las", LABELS + 1)
    with refused("Class 256 .* 0 to 255: use other codes"):
        check_output(scan, "out.las", [256], upgrade=True)
    assert [path.name for path in tmp_path.iterdir()] == ["in.las"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("minor", "old_format", "new_format"), [(0, 0, 6), (1, 1, 6), (2, 2, 7), (4, 3, 7), (3, 4, 9), (3, 5, 10)]
)
def test_upgrading_keeps_every_field(minor, old_format, new_format, suffix):
    path = full_file("in" + suffix, minor, old_format)
    write_scan(open_scan(path), "out" + suffix, LABELS + 64, upgrade=True)

    old, new = laspy.read(path), laspy.read("out" + suffix)
    assert (str(new.header.version), new.point_format.id) == ("1.4", new_format)
    np.testing.assert_array_equal(new.classification, LABELS + 64)
    np.testing.assert_allclose(new.scan_angle * 0.006, old.scan_angle_rank, atol=0.003)
    np.testing.assert_array_equal(
        new.key_point, np.array(old.key_point) | (np.array(old.classification) == 8)
    )
    np.testing.assert_array_equal(new.overlap, np.array(old.classification) == 12)
    for name in set(old.point_format.dimension_names) - {"classification", "scan_angle_rank", "key_point"}:
        np.testing.assert_array_equal(new[name], old[name], name)
    assert new.header.number_of_points_by_return[0] == 40
    assert take_apart("out" + suffix).around_points[1:3] == take_apart(path).around_points[1:3]
    assert take_apart("out" + suffix).waveforms == take_apart(path).waveforms


def test_upgrading_turns_geotiff_keys_into_wkt_in_the_right_unit():
    keys = geo_keys_vlr({1024: 1, 3072: 26995, 3076: 9003})
    scan = open_scan(make_las("in.las", random_records(1, 40), 2, 1, vlrs=[keys]))
    write_scan(scan, "out.las", LABELS, upgrade=True)

    header = laspy.read("out.las").header
    assert header.global_encoding.wkt
    assert [record.record_id for record in header.vlrs] == [2112]
    in_metres = pyproj.Transformer.from_crs(header.parse_crs(), 26995).transform(3937, 393_700)
    np.testing.assert_allclose(in_metres, (1200, 120_000))


def test_upgrading_keeps_geotiff_keys_that_have_no_wkt():
    keys = geo_keys_vlr({1024: 1, 3072: 32767, 3076: 9002})
    scan = open_scan(make_las("in.las", random_records(1, 40), 2, 1, vlrs=[keys]))
    assert "GeoTIFF keys" in check_output(scan, "out.las", [64], upgrade=True)[-1]
    write_scan(scan, "out.las", LABELS, upgrade=True)
    assert take_apart("out.las").vlrs == [keys]


def test_early_laszip_is_read_in_blocks_and_written_as_current_laz():
    records = random_records(3, 500)
    current = make_las("current.laz", records, 2, 3).read_bytes()
    early = as_early_laszip(make_las("early.laz", records, 2, 3))
    scan = open_scan(early, units="m")
    np.testing.assert_array_equal(np.vstack(list(scan.records(64))), records)
    write_scan(scan, "out.laz", scan.read().labels)
    assert Path("out.laz").read_bytes() == current

    early.write_bytes(early.read_bytes()[:-1000])
    with refused("cannot be decoded"):
        open_scan(early, units="m").read()


@pytest.mark.parametrize(
    ("vertical_keys", "name"),
    [
        ({4096: 5703}, "NAVD88 height"),
        ({4096: 5103}, "NAVD88 height"),
        ({4096: 32767, 4098: 5103}, "NAVD88 height"),
        ({4096: 5103, 4099: 9003}, "NAVD88 height in US survey feet"),
        ({4096: 5109}, "NAP height"),
        ({4096: 5171}, "EGM96 geoid height"),
    ],
)
def test_upgrading_keeps_the_vertical_datum(vertical_keys, name):
    keys = geo_keys_vlr({1024: 1, 3072: 26915} | vertical_keys)
    write_scan(
        open_scan(make_las("in.las", random_records(1, 40), 2, 1, vlrs=[keys])),
        "out.las",
        LABELS,
        upgrade=True,
    )
    assert [part.name for part in laspy.read("out.las").header.parse_crs().sub_crs_list] == [
        "NAD83 / UTM zone 15N",
        name,
    ]


@pytest.mark.parametrize("code", [5030, 6326, 9999], ids=["ellipsoid", "horizontal datum", "unknown"])
def test_upgrading_keeps_the_keys_of_heights_that_wkt_cannot_name(code):
    keys = geo_keys_vlr({1024: 1, 3072: 26915, 4096: code})
    scan = open_scan(make_las("in.las", random_records(1, 40), 2, 1, vlrs=[keys]))
    assert f"vertical datum {code}" in check_output(scan, "out.las", [], upgrade=True)[-1]
    write_scan(scan, "out.las", LABELS, upgrade=True)
    assert take_apart("out.las").vlrs[0] == keys and open_scan("out.las").crs.to_epsg() == 26915


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_upgrading_counts_the_waveform_record_as_an_evlr(suffix):
    path = make_las("in" + suffix, random_records(4, 40), 3, 4, waveforms=b"waves")
    write_scan(open_scan(path), "out" + suffix, LABELS, upgrade=True)
    parts = take_apart("out" + suffix)
    assert parts.evlrs == [parts.waveforms] == [take_apart(path).waveforms]


def test_las_1_5_from_laspy_comes_back_byte_for_byte():
    las = laspy.create(file_version="1.5", point_format=7)
    las.xyz = np.random.default_rng(0).uniform(0, 50, (40, 3))
    las.gps_time = np.arange(40) + 1.5
    las.write("in.las")
    write_scan(open_scan("in.las"), "out.laz", LABELS)
    np.testing.assert_array_equal(laspy.read("out.laz").classification, LABELS)
    write_scan(open_scan("out.laz"), "back.las", np.zeros(40, int))
    assert Path("back.las").read_bytes() == Path("in.las").read_bytes()


@pytest.mark.parametrize(
    ("dtype", "no_data"), [("u1", 255), ("i2", -9999), ("u8", 2**64 - 1), ("f4", -3.4e38)]
)
def test_no_data_in_a_label_field_means_unlabelled(dtype, no_data):
    las = laspy.create(point_format=6)
    las.add_extra_dim(laspy.ExtraBytesParams("mine", dtype, no_data=[no_data]))
    las.xyz = np.eye(3)
    las.mine = np.array([2, no_data, 6], dtype)
    las.write("in.las")
    scan = open_scan("in.las", label_field="mine")
    assert scan.read().labels.tolist() == [2, NO_LABEL, 6]
    write_scan(scan, "out.las", scan.read().labels)
    assert Path("out.las").read_bytes() == Path("in.las").read_bytes()
    if no_data == 255:
        with refused("255 means no data"):
            check_output(scan, "out.las", [255])


@pytest.mark.parametrize(
    ("suffix", "legacy", "modern", "count"),
    [(".las", 40, 30, 40), (".las", 30, 40, 30), (".laz", 40, 30, 40), (".laz", 30, 40, 40)],
)
def test_of_two_counts_the_legacy_one_holds_unless_points_would_be_lost(suffix, legacy, modern, count):
    path = make_las("in" + suffix, random_records(1, 40), 4, 1)
    patch(path, 107, "<I", legacy)
    patch(path, 247, "<Q", modern)
    scan = open_scan(path)
    assert scan.count == count and f"both {legacy} and {modern}" in scan.notes[0]
    write_scan(scan, "out.laz", LABELS[:count])
    assert len(laspy.read("out.laz")) == open_scan("out.laz").count == count

"""COPC, held to its specification by a reading of our own, and read by laspy and PDAL."""

import json
import shutil
import struct
import subprocess
import tracemalloc
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest

from sat_pointcloud.io import check_output, open_scan, write_scan
from sat_pointcloud.io.copc import octree
from tests.doors import refusal, small_scan, succeeds
from tests.io.files import (
    VERSIONS_AND_FORMATS,
    extra_field,
    geo_keys_vlr,
    make_las,
    make_ply,
    make_survey,
    patch,
    random_records,
    take_apart,
    vlr,
    with_classes,
    wkt_vlr,
)

OUT = "out.copc.laz"
LEAF = 500


@pytest.fixture(autouse=True)
def small_leaves(monkeypatch):
    monkeypatch.setattr(octree, "LEAF_POINTS", LEAF)


def hills(count, seed=0):
    x, y = np.random.default_rng(seed).uniform(0, 200, (2, count))
    return np.column_stack([x + 650_000, y + 6_800_000, 5 * np.sin(x / 20) + y / 10])


def numbered(xyz, name="in.las", **more):
    """The time of each point is its row."""
    return make_survey(name, xyz, gps_time=np.arange(len(xyz)), **more)


def to_copc(path, target=OUT, **options):
    scan = open_scan(path, units="m")
    write_scan(scan, target, np.arange(scan.count) % 30, **options)
    return scan


def valid_nodes(path=OUT):
    """The points of each node by its key, once all that the specification demands is seen to hold."""
    data, las = Path(path).read_bytes(), laspy.read(path)
    assert (data[24:26], data[94:96], data[107:131]) == (b"\1\4", struct.pack("<H", 375), bytes(24))
    assert data[104] - 128 in (6, 7, 8)
    assert struct.unpack_from("<16sHH", data, 377) == (b"copc".ljust(16, b"\0"), 1, 160)
    *centre, half, spacing, page, size, first, last, reserved = struct.unpack_from("<5d2Q2d88s", data, 429)
    assert reserved == bytes(88) and 0 < spacing < half
    assert (first, last) == (np.nanmin(las.gps_time), np.nanmax(las.gps_time))
    np.testing.assert_allclose(
        [las.header.mins, las.header.maxs], [las.xyz.min(0), las.xyz.max(0)], atol=1e-6
    )
    assert struct.unpack_from("<16sHQ", data, page - 58) == (b"copc".ljust(16, b"\0"), 1000, size)

    nodes, row, position = {}, 0, las.header.offset_to_point_data + 8
    entries = sorted(struct.iter_unpack("<4iQii", data[page : page + size]), key=lambda entry: entry[4])
    for level, *place, start, length, count in entries:
        assert start == position and count > 0
        nodes[level, *place] = points = las[row : row + count]
        within = (points.xyz - centre + half) / (2 * half / 2**level) - place
        assert within.min() > -1e-6 and within.max() < 1 + 1e-6
        row, position = row + count, position + length
    assert (row, len(nodes)) == (len(las), len(entries))
    assert all((level - 1, x // 2, y // 2, z // 2) in nodes for level, x, y, z in nodes if level)
    return nodes


def in_order(records):
    return records[np.lexsort(records[:, :12].T)]


@pytest.mark.parametrize(("minor", "point_format"), VERSIONS_AND_FORMATS)
def test_every_format_keeps_every_field(minor, point_format):
    records = random_records(point_format, 1200, extra_bytes=3)
    vlrs = [vlr(b"vendor", 5, b"kept"), vlr(b"LASF_Spec", 4, extra_field(b"echo", 3))]
    evlrs = [vlr(b"vendor", 6, b"also kept", extended=True)] * (minor >= 4)
    path = make_las(
        "in.las", records, minor, point_format, vlrs=vlrs, evlrs=evlrs, waveforms=b"w" * (minor >= 3)
    )
    to_copc(path)
    to_copc(path, "plain.las", upgrade=True)
    with np.errstate(invalid="ignore"):
        assert len(valid_nodes()) > 1
    plain, copc = take_apart("plain.las"), take_apart(OUT)
    np.testing.assert_array_equal(in_order(copc.records), in_order(plain.records))
    assert (copc.vlrs[1], copc.evlrs[1:], copc.waveforms) == (vlrs[0], plain.evlrs, plain.waveforms)
    assert len(plain.evlrs) == len(evlrs) + (minor >= 3)
    old, new = laspy.read(path), laspy.read(OUT)
    for name in {"echo", "wavepacket_offset"} & set(old.point_format.dimension_names):
        np.testing.assert_array_equal(np.sort(new[name]), np.sort(old[name]))


@pytest.mark.parametrize("memory", [None, 0], ids=["in memory", "on disk"])
def test_upper_levels_are_even_however_uneven_the_scan(memory):
    sparse = hills(60_000)
    dense = sparse[0] + (hills(60_000, seed=1) - sparse.min(axis=0)) / 50
    to_copc(numbered(np.vstack([dense, sparse])), memory=memory)
    nodes = valid_nodes()
    root = nodes[0, 0, 0, 0]
    with laspy.CopcReader.open(OUT) as reader:
        info = reader.copc_info
    cells = np.floor((laspy.read("in.las").xyz - info.center + info.halfsize) / info.spacing)
    assert (
        len(np.unique(cells[root.gps_time.astype(int)], axis=0)) == len(root) == len(np.unique(cells, axis=0))
    )
    las = laspy.read(OUT)
    np.testing.assert_array_equal(np.sort(las.gps_time), np.arange(120_000))
    np.testing.assert_array_equal(las.classification, las.gps_time % 30)


@pytest.mark.parametrize("memory", [None, 0], ids=["in memory", "on disk"])
def test_strays_and_copies_do_not_upset_the_octree(memory):
    xyz = np.vstack([hills(5000), np.zeros((2000, 3))])
    to_copc(numbered(xyz, scale=0.01), memory=memory)
    nodes = valid_nodes()
    assert max(key[0] for key, points in nodes.items() if points.x[0] > 0) > 6  # deeper than one sort goes
    np.testing.assert_array_equal(np.sort(laspy.read(OUT).gps_time), np.arange(len(xyz)))


def test_one_point_makes_an_octree():
    to_copc(numbered(hills(1)))
    assert list(valid_nodes()) == [(0, 0, 0, 0)]


def test_memory_does_not_grow_with_the_scan(monkeypatch):
    monkeypatch.setattr(octree, "LEAF_POINTS", 20_000)
    scan = open_scan(numbered(hills(1_500_000)))
    labels = np.zeros(scan.count, np.int32)
    peaks = []
    for memory in (None, 5_000_000):
        tracemalloc.start()
        write_scan(scan, OUT, labels, memory=memory)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < scan.file_size < peaks[0]
    assert sorted(path.name for path in Path().iterdir()) == ["in.las", OUT]


def test_laspy_s_queries_by_place_and_by_level():
    to_copc(numbered(hills(50_000)))
    xyz = laspy.read("in.las").xyz
    low, high = np.array([650_020.0005, 6_800_090.0005]), np.array([650_110.0005, 6_800_130.0005])
    inside = ((low < xyz[:, :2]) & (xyz[:, :2] < high)).all(axis=1)
    with laspy.CopcReader.open(OUT) as reader:
        found = reader.query(laspy.Bounds(low, high))
        by_level = [len(reader.query(level=level)) for level in range(3)]
    assert set(np.flatnonzero(inside)) <= set(found.gps_time) and len(found) < inside.sum() + 5
    nodes = valid_nodes()
    assert by_level == [sum(len(nodes[key]) for key in nodes if key[0] == level) for level in range(3)]


def test_pdal_reads_the_fields_the_crs_and_the_levels(require):
    require(shutil.which("pdal"), "needs PDAL")
    path = numbered(hills(50_000), vlrs=[geo_keys_vlr({3072: 25832})])
    to_copc(path, confidence=np.linspace(0, 1, 50_000))

    def read(**options):
        stages = [{"type": "readers.copc", "filename": OUT, **options}]
        stages.append({"type": "writers.las", "filename": "pdal.las", "forward": "all", "extra_dims": "all"})
        subprocess.run(["pdal", "pipeline", "--stdin"], input=json.dumps(stages), text=True, check=True)
        return laspy.read("pdal.las")

    las = read()
    assert (len(las), las.header.parse_crs().to_epsg()) == (50_000, 25832)
    np.testing.assert_array_equal(las.classification, las.gps_time % 30)
    np.testing.assert_allclose(las.Confidence, las.gps_time / 49_999, atol=1e-6)
    assert len(read(resolution=2)) == len(valid_nodes()[0, 0, 0, 0])
    west = laspy.read(path).x < 650_050.0005
    assert len(read(bounds="([0, 650050.0005], [0, 9e6])")) == west.sum()


def assert_only_the_class_changes(path):
    scan = to_copc(path, "again.copc.laz")
    before, after = take_apart(path), take_apart("again.copc.laz")
    np.testing.assert_array_equal(after.records, with_classes(before.records, 6, np.arange(scan.count) % 30))
    assert (after.header, after.vlrs[1:], after.evlrs[1:]) == (
        before.header,
        before.vlrs[1:],
        before.evlrs[1:],
    )
    with laspy.CopcReader.open(path) as old, laspy.CopcReader.open("again.copc.laz") as new:
        for level in range(4):
            assert sorted(new.query(level=level).gps_time) == sorted(old.query(level=level).gps_time)
    notes = []
    assert check_output(scan, "again.copc.laz", [], notes=notes) == notes == []


def test_copc_keeps_its_octree_and_its_order(monkeypatch):
    to_copc(numbered(hills(50_000), vlrs=[wkt_vlr(pyproj.CRS(25832).to_wkt())]))
    monkeypatch.setattr(octree, "LEAF_POINTS", 10**6)  # so that a new octree would be another
    assert_only_the_class_changes(OUT)


def test_another_program_s_copc_keeps_its_octree(shared_data):
    assert_only_the_class_changes(shared_data / "formats" / "format7.copc.laz")


def test_a_hierarchy_in_several_pages_is_followed():
    to_copc(numbered(hills(50_000)))
    start, size = struct.unpack_from("<2Q", Path(OUT).read_bytes(), 469)
    with Path(OUT).open("ab") as file:  # a new root page, which only points at the old one
        root = file.tell()
        file.write(struct.pack("<4iQii", 0, 0, 0, 0, start, size, -1))
    patch(Path(OUT), start - 40, "<Q", size + 32)
    patch(Path(OUT), 469, "<2Q", root, 32)
    to_copc(OUT, "again.copc.laz")
    np.testing.assert_array_equal(laspy.read("again.copc.laz").gps_time, laspy.read(OUT).gps_time)
    assert valid_nodes("again.copc.laz")


@pytest.mark.parametrize("fault", ["stale", "circle", "orphan"])
def test_a_hierarchy_that_is_wrong_is_built_anew(fault):
    to_copc(numbered(hills(50_000)))
    start, size = struct.unpack_from("<2Q", Path(OUT).read_bytes(), 469)
    entry = {"stale": (16, "<Q", 999), "circle": (16, "<Qii", start, size, -1), "orphan": (0, "<i", 9)}[fault]
    patch(Path(OUT), start + entry[0], *entry[1:])
    scan, notes = to_copc(OUT, "again.copc.laz"), []
    check_output(scan, "again.copc.laz", [], notes=notes)
    assert valid_nodes("again.copc.laz") and "order changes" in notes[0]


def test_untyped_extra_bytes_are_described_one_by_one():
    described = vlr(b"LASF_Spec", 4, extra_field(b"spare", 0, 2) + extra_field(b"echo", 3))
    to_copc(make_las("in.las", random_records(6, 5, extra_bytes=6), vlrs=[described]))
    assert [(field.name, field.num_bits) for field in laspy.read(OUT).point_format.extra_dimensions] == [
        ("spare_0", 8),
        ("spare_1", 8),
        ("echo", 16),
        ("undocumented_0_0", 8),
        ("undocumented_0_1", 8),
    ]


def test_times_of_las_1_5_keep_their_meaning():
    path = make_las("in.las", np.zeros((3, 30), np.uint8), 5, 6, encoding=0x51)
    assert "time offset" in check_output(to_copc(path), OUT, [])[-1]
    las = laspy.read(OUT)
    assert (las.header.global_encoding.value, set(las.gps_time)) == (0x11, {1400e6 - 1e9})


def test_ply_becomes_copc():
    x, y, z = hills(3000).round(2).T
    to_copc(make_ply("in.ply", x=x, y=y, z=z))
    assert sum(map(len, valid_nodes().values())) == 3000


def test_the_commands_write_copc_that_scores_as_plain_las_does():
    las, truth = small_scan(point_format=1)
    Path("in").mkdir()
    las.write("in/a.las")
    las.classification = truth
    las.write("truth.las")
    remarks = succeeds("classify", "in/a.las", OUT).stderr
    assert "Note: COPC sorts" in remarks and "Note: Point format 1 becomes format 6" in remarks
    succeeds("classify", "in/a.las", "out.las")
    assert len(valid_nodes()) > 1
    assert len({succeeds("evaluate", name, "truth.las", "--json").stdout for name in (OUT, "out.las")}) == 1

    succeeds("refine", OUT, "refined.copc.laz")
    assert valid_nodes("refined.copc.laz").keys() == valid_nodes().keys()
    assert "COPC sorts" in succeeds("classify", "in", "folder", "--copc").stderr
    assert valid_nodes("folder/a.copc.laz").keys() == valid_nodes().keys()
    assert "end out.laz in .copc.laz" in refusal("classify", "in/a.las", "out.laz", "--copc")

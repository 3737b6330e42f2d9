"""Awkward files from other projects. Their manifest says which must be read and which refused."""

import csv
import pickle
from pathlib import Path

import laspy
import numpy as np
import plyfile
import pytest

from sat_pointcloud.io import check_output, open_scan, write_scan
from tests.doors import refusal, satpc
from tests.io.files import refused, take_apart, with_classes


@pytest.fixture(scope="module")
def corpus(shared_data):
    folder = shared_data / "formats"
    with (folder / "manifest.tsv").open(encoding="utf-8") as manifest:
        rows = list(csv.DictReader(manifest, delimiter="\t"))

    rows = [row for row in rows if row["file"] != "old-laszip.laz"]  # it has a test of its own

    def files(expected, *suffixes):
        paths = {folder / row["file"]: int(row["points"]) for row in rows if row["expected"] == expected}
        chosen = {path: count for path, count in paths.items() if path.suffix in suffixes}
        assert chosen
        return chosen

    return files


def test_an_unchanged_file_comes_back_byte_for_byte(corpus):
    for path, count in corpus("reads", ".las", ".laz", ".ply").items():
        scan = pickle.loads(pickle.dumps(open_scan(path)))
        assert len(scan.read()) == scan.count == count, path.name
        if scan.label and "copc" not in path.name:
            write_scan(scan, path.name, scan.read().labels)
            assert Path(path.name).read_bytes() == path.read_bytes(), path.name


@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_only_the_class_of_a_las_file_changes(corpus, suffix):
    for path, count in corpus("reads", ".las", ".laz").items():
        if (path.name, suffix) == ("format9-all-flags.las", ".laz"):
            continue  # waveforms of several channels, which have a test of their own
        labels = np.arange(count) % 32
        write_scan(open_scan(path), "out" + suffix, labels)
        before, after = take_apart(path), take_apart("out" + suffix)
        expected = with_classes(before.records, laspy.read(path).point_format.id, labels)
        assert np.array_equal(after.records, expected), path.name
        if "copc" in path.name:
            before.vlrs, before.evlrs = before.vlrs[1:], []
        assert after.around_points == before.around_points, path.name


def test_a_ply_file_keeps_every_element(corpus):
    for path, count in corpus("reads", ".ply").items():
        write_scan(open_scan(path), path.name, np.arange(count) % 32)
        before, after = plyfile.PlyData.read(path), plyfile.PlyData.read(path.name)
        assert (after.comments, after.obj_info) == (before.comments, before.obj_info)
        np.testing.assert_array_equal(after["vertex"]["classification"], np.arange(count) % 32)
        for element in before:
            for name in element.data.dtype.names:
                np.testing.assert_equal(list(after[element.name][name]), list(element[name]), path.name)


@pytest.mark.parametrize("suffix", [".las", ".ply"])
def test_every_file_takes_confidence_and_a_large_class_in_either_format(corpus, suffix):
    for path, count in corpus("reads", ".las", ".laz", ".ply").items():
        scan, name = open_scan(path), path.stem + suffix
        write_scan(scan, name, np.full(count, 64), confidence=np.full(count, 0.5), upgrade=True)
        written = laspy.read(name) if suffix == ".las" else plyfile.PlyData.read(name)["vertex"]
        assert (written["classification"] == 64).all() and (written["Confidence"] == 0.5).all(), name
        np.testing.assert_allclose(
            open_scan(name).read().xyz, scan.read().xyz, rtol=0, atol=1e-5, err_msg=name
        )


def test_bad_files_are_refused_with_their_cause(corpus):
    causes = {
        "zero-points": "no points",
        "count-too-high": "claims 1,065 .* holds 1,064",
    }
    for path in corpus("refuse", ".las", ".laz", ".ply"):
        with refused(causes[path.stem]):
            open_scan(path)


def test_the_command_classifies_each_file_or_says_why_not(corpus):
    for path in corpus("refuse", ".las", ".laz"):
        assert path.name in refusal("classify", path, "out.las")
    for path, count in corpus("reads", ".las", ".laz", ".ply").items():
        if count > 10_000:
            continue  # slower, and no more awkward
        name = "out" + path.suffix
        if satpc("classify", path, name).returncode:
            error = refusal("classify", path, name)
            assert "label a few points" in error or "already has a class" in error, path.name
        elif path.suffix != ".ply":
            result = laspy.read(name)
            expected = with_classes(take_apart(path).records, result.point_format.id, result.classification)
            assert np.array_equal(take_apart(name).records, expected), path.name


def test_files_from_early_laszip_become_current_laz(shared_data):
    for path in (shared_data / "formats" / "old-laszip.laz", shared_data / "delivered" / "early-laszip.laz"):
        scan = open_scan(path)
        write_scan(scan, "out.laz", scan.read().labels)
        written = laspy.read("out.laz")
        assert len(written) == scan.count
        np.testing.assert_allclose(written.xyz.min(axis=0), written.header.mins, atol=0.01)
        np.testing.assert_allclose(written.xyz.max(axis=0), written.header.maxs, atol=0.01)


def test_copc_is_said_to_become_plain_laz(shared_data):
    scan = open_scan(shared_data / "formats" / "format7.copc.laz")
    assert "not COPC" in check_output(scan, "out.laz", [2])[0]
    assert check_output(scan, "out.copc.laz", [2]) == []


def test_another_program_s_confidence_is_left_alone(shared_data):
    path = shared_data / "formats" / "extra-bytes-two-vlrs.laz"
    scan = open_scan(path)
    write_scan(scan, "out.las", scan.read().labels, confidence=np.ones(scan.count))
    np.testing.assert_array_equal(take_apart("out.las").records[:, :-4], take_apart(path).records)
    assert list(laspy.read("out.las").point_format.extra_dimension_names)[-2:] == ["confidence", "Confidence"]


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("degrees.las", "degrees, with heights in metres"),
        ("evlr-wkt-feet.laz", "US survey feet"),
        ("format7.copc.laz", "metres, with heights in US survey feet"),
        ("padding-geotiff-feet.las", "US survey feet"),
        ("synthetic-flag-bad-wkt.las", "metres"),
        ("v13-format4-waveform.las", "metres"),
    ],
)
def test_units_are_found(shared_data, name, units):
    assert str(open_scan(shared_data / "formats" / name).units) == units

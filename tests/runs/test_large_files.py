"""One file that does not fit in memory."""

import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import plyfile
import pytest

from sat_pointcloud import runs
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs.resources import parse_size
from tests.doors import classes, move_seeds_to_csv, refusal
from tests.runs.surveys import classify_file, names_in, room_for, street

SMALL = room_for(30_000)


def test_tiles_give_the_classes_of_the_whole_and_change_nothing_else(survey):
    report = classify_file(survey / "merged.las", "out.las", SMALL, model=survey / "model", confidence=True)
    given, tiled, whole = (laspy.read(p) for p in (survey / "merged.las", "out.las", survey / "whole.las"))
    assert "tiles" in report.seconds
    assert (tiled.classification == whole.classification).mean() > 0.99
    assert np.abs(tiled.Confidence - whole.Confidence).mean() < 0.02
    for name in set(given.point_format.dimension_names) - {"classification"}:
        assert np.array_equal(tiled[name], given[name])
    assert report.points == len(given)
    assert report.result == dict(zip(*np.unique(tiled.classification, return_counts=True), strict=True))
    assert names_in() == ["out.las"]


def test_seeds_in_one_tile_serve_all_whether_in_the_scan_or_in_a_file():
    las, truth = street()
    las.write("seeded.las")
    move_seeds_to_csv(las, Path("seeds.csv"))
    las.write("bare.las")
    with Path("seeds.csv").open("a") as file:
        file.write("0,0,0,2\n")
    classify_file("seeded.las", "inside.las", SMALL)
    report = classify_file("bare.las", "outside.las", SMALL, seeds="seeds.csv")
    # In a tile's thinned outskirts, a seed from a file may land on the point that stands for its own.
    assert np.mean(classes("inside.las") == classes("outside.las")) > 0.9995
    assert (classes("inside.las") == truth)[-len(truth) // 4 :].mean() > 0.9
    assert set(report.seeds.values()) == {20}
    assert [warning[:9] for warning in report.warnings if "mis-click" not in warning] == ["1 of the "]


def test_without_seeds_the_stock_model_serves_and_points_without_a_place_are_counted():
    las, truth = street()
    vertices = np.zeros(len(las), [("x", ">f8"), ("y", ">f8"), ("z", ">f8"), ("class", "u1")])
    vertices["x"], vertices["y"], vertices["z"] = las.xyz.T
    vertices["x"][:3], vertices["z"][3], vertices["x"][4] = np.nan, np.inf, las.x[4] + 100_000
    plyfile.PlyData([plyfile.PlyElement.describe(vertices, "vertex")], byte_order=">").write("in.ply")
    report = classify_file("in.ply", "out.ply", SMALL)
    result = plyfile.PlyData.read("out.ply")["vertex"]["class"]
    assert (report.points, report.non_finite, report.result[0]) == (len(las), 4, 4)
    assert np.flatnonzero(result == 0).tolist() == [0, 1, 2, 3]
    assert (result == truth).mean() > 0.8


def test_refining_in_tiles_mends_labels_and_passes_over_a_tile_of_one_class():
    las, truth = street()
    noisy, west = truth.copy(), np.arange(len(truth)) < len(truth) // 4
    noisy[::10], noisy[~west] = 6, 9
    las.classification = noisy
    las.write("in.las")
    report = Report()
    runs.refine_file(Path("in.las"), Path("out.las"), Options(), SMALL, report)
    result = classes("out.las")
    assert (result != truth)[west].sum() < (noisy != truth)[west].sum() / 2
    assert (result[-len(truth) // 4 :] == 9).all()
    assert sum(report.changed.values()) == (result != noisy).sum()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"init": "svm"}, "--init forest"),
        ({"seeds": "far.csv"}, "No seed in far.csv"),
        ({"unlabelled": "0,3,4,5,6,14", "auto_seeds": False}, "All seeds are class 2"),
    ],
)
def test_a_mistake_is_refused_and_leaves_nothing_behind(survey, options, cause):
    Path("far.csv").write_text("x,y,z,class\n1,1,1,2\n2,2,2,6\n")
    with pytest.raises(SatpcError, match=cause):
        classify_file(survey / "merged.las", "out.las", SMALL, **options)
    assert names_in() == ["far.csv"]


def test_sizes():
    assert [parse_size(text) for text in ("2GB", "1.5 gib", "800M")] == [2 * 10**9, 3 << 29, 8 * 10**8]


@pytest.mark.parametrize("size", ["2", "100MB", "-1GB", "lots", ""])
def test_a_bad_size_is_refused(survey, size):
    assert "such as 2GB" in refusal("classify", survey / "merged.las", "out.las", "--max-memory", size)


def run_then_print(expression, *arguments) -> str:
    """Run the command in a process of its own, and give the value of `expression` at its end."""
    program = (
        "import atexit, sys; from sat_pointcloud import cli; "
        f"atexit.register(lambda: print({expression})); cli.main()"
    )
    return subprocess.check_output(
        [sys.executable, "-c", program, *map(str, arguments), "--quiet"], text=True
    )


def test_a_file_that_fits_loads_neither_tiles_nor_dask(survey):
    loaded = run_then_print(
        "*sys.modules", "classify", survey / "files/a.las", "out.las", "--workers", 2
    ).split()
    assert "sat_pointcloud.pipeline" in loaded
    assert not {"sat_pointcloud.runs.surveys", "distributed"} & set(loaded)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_stays_under_the_limit(survey):
    street(copies=60)[0].write("in.laz")
    status = run_then_print(
        "open('/proc/self/status').read()", "classify", "in.laz", "out.laz", "--max-memory=500MB"
    )
    kilobytes = int(status.partition("VmHWM:")[2].split()[0])
    assert kilobytes * 1024 < 500e6
    assert classes("out.laz").all()

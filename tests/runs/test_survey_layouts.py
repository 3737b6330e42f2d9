"""Surveys in subfolders and in virtual point clouds."""

import json
import shutil
from pathlib import Path

import laspy
import numpy as np
import pytest
from pyproj import Transformer
from scipy.spatial import KDTree

from sat_pointcloud import io
from sat_pointcloud.io import vpc
from tests.doors import classes, refusal, satpc, small_scan, succeeds
from tests.io.test_vpc import listing
from tests.runs.surveys import names_in

# Where the files of the survey go. Two of them share a name.
PLACES = {"a.las": "top.las", "c.las": "north/tile.las", "d.las": "south/deep/tile.las"}


@pytest.fixture
def model(survey):
    """Lay out the survey in `in/`, and give the flags that spare each test the training."""
    for name, place in PLACES.items():
        Path("in", place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(survey / "files" / name, Path("in", place))
    return "--model", survey / "model"


def scans_below(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.la[sz]"))


def test_subfolders_are_mirrored_on_request_and_not_done_twice(model):
    succeeds("classify", "in", "flat", *model)
    assert scans_below("flat") == ["top.las"]
    shutil.copytree("flat", "in/.hidden")
    Path("in/north/loop").symlink_to(Path("in").absolute())

    done = succeeds("classify", "in", "in/out", "--recursive", "--progress", *model)
    assert scans_below("in/out") == sorted(PLACES.values())
    events = [event for event in map(json.loads, done.stderr.splitlines()) if event["event"] == "file"]
    assert [(event["written"], event["files"]) for event in events] == [(1, 3), (2, 3), (3, 3)]
    assert "3 of 3 files" in succeeds("classify", "in", "in/out", "--recursive", *model).stderr


def test_a_virtual_point_cloud_gets_the_classes_of_its_folder(model):
    listing(Path("all.vpc"), *(f"./in/{place}" for place in PLACES.values()))
    succeeds("classify", "in", "by_folder", "--recursive", *model)
    succeeds("classify", "all.vpc", "by_list", *model)
    for place in PLACES.values():
        assert np.array_equal(classes(f"by_list/{place}"), classes(f"by_folder/{place}"))


def test_a_vpc_output_lists_copc_files_and_an_overview(model, monkeypatch):
    monkeypatch.setattr(vpc, "_OVERVIEW_POINTS", 5000)
    succeeds("classify", "in", "out.vpc", "--recursive", *model)
    Path("moved").mkdir()
    for name in ("out", "out.vpc"):
        shutil.move(name, "moved")

    items = json.loads(Path("moved/out.vpc").read_text())["features"]
    assert {item["id"] for item in items} == {f"out/{place[:-4]}.copc.laz" for place in PLACES.values()}
    for item, path in zip(items, io.read_vpc(Path("moved/out.vpc")), strict=True):
        las = laspy.read(path)
        assert item["properties"]["pc:count"] == len(las)
        assert item["properties"]["proj:bbox"] == pytest.approx([*las.xyz.min(0), *las.xyz.max(0)], abs=1e-3)
        to_degrees = Transformer.from_crs(item["properties"]["proj:wkt2"], 4326, always_xy=True)
        assert item["bbox"][:2] == pytest.approx(to_degrees.transform(*las.header.mins[:2]), abs=1e-4)

    every = [laspy.read(path) for path in io.read_vpc(Path("moved/out.vpc"))]
    overview = laspy.read(Path("moved", items[0]["assets"]["overview"]["href"]))
    distances, rows = KDTree(np.vstack([las.xyz for las in every])).query(overview.xyz)
    assert 2500 < len(overview) < 5010
    assert distances.max() < 0.002
    assert np.mean(np.hstack([las.classification for las in every])[rows] == overview.classification) > 0.999


def test_a_missing_file_is_reported_and_the_rest_are_written(model):
    done = satpc("classify", listing(Path("all.vpc"), "./in/top.las", "./in/gone/a.las"), "out", *model)
    assert done.returncode == 1
    assert "a.las does not exist" in done.stderr
    assert names_in("out") == [".satpc", "top.las"]


def test_training_takes_a_list_or_subfolders(model):
    listing(Path("all.vpc"), *(f"./in/{place}" for place in PLACES.values()))
    for source in (["all.vpc"], ["in", "--recursive"]):
        succeeds("train", *source, "--model", "model", "--report", "report.json")
        assert json.loads(Path("report.json").read_text())["points"] == 3 * len(classes("in/top.las"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["classify", "all.vpc", "all.vpc"], "would overwrite the input"),
        (["classify", "all.vpc", "out", "--report", "all.vpc"], "would overwrite the input"),
        (["train", "all.vpc", "--model", "all.vpc"], "would overwrite the input"),
        (["classify", "all.vpc", "in"], "would overwrite the scans"),
        (["classify", "in", "in.vpc"], "would overwrite the scans"),
        (["classify", "in", "in/south", "--recursive"], "would overwrite the scans"),
        (["classify", "all.vpc", "out.laz"], "a folder or a .vpc"),
        (["classify", "in/south", "out"], "--recursive"),
        (["refine", "all.vpc", "out.vpc"], "takes one scan"),
    ],
)
def test_what_would_harm_a_survey_is_refused(model, arguments, words):
    listing(Path("all.vpc"), "./in/top.las")
    before = sorted(Path().rglob("*"))
    assert words in refusal(*arguments)
    assert sorted(Path().rglob("*")) == before


def test_unrelated_deliveries_in_one_folder_are_each_judged_alone():
    Path("in").mkdir()
    for name, point_format, step, delivered in ("a.las", 6, 1, [2, 6]), ("b.las", 1, 5, [2]):
        las, truth = small_scan(point_format)
        las.classification = np.where(np.isin(truth, delivered), truth, 1)
        las.X += 100_000 * step
        las[np.arange(0, len(las), step)].write(f"in/{name}")
    assert "2 unrelated surveys" in succeeds("classify", "in", "out").stderr
    for name in "a.las", "b.las":
        succeeds("classify", f"in/{name}", name)
        assert np.mean(classes(f"out/{name}") == classes(name)) > 0.999

"""A folder as one survey: seams, bad files, and running again."""

import json
import os
import shutil
from pathlib import Path

import laspy
import numpy as np
import pyproj
import pytest

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.runs import resources
from sat_pointcloud.runs.tiling import ledger
from tests.doors import classes, refusal, satpc, succeeds
from tests.runs.surveys import (
    BAD_AFTER_ITS_HEADER,
    NAMES,
    classify_folder,
    folder_classes,
    names_in,
    room_for,
)

ROOMY = room_for(100_000)


@pytest.fixture
def files(survey):
    return Path(shutil.copytree(survey / "files", "in"))


def test_a_folder_gets_the_classes_of_one_merged_file(survey):
    succeeds("classify", survey / "files", "out", "--report", "out/report.json")
    same = folder_classes("out") == classes(survey / "whole.las")
    x = np.array(laspy.read(survey / "merged.las").x)
    seams = np.linspace(x.min(), x.max(), len(NAMES) + 1)[1:-1]
    assert same.mean() > 0.99
    assert same[np.abs(x[:, None] - seams).min(axis=1) < 2].mean() > 0.98
    report = json.loads(Path("out/report.json").read_text())
    assert report["points"] == len(same)
    assert {entry["seeds"] for entry in report["classes"]} == {20}
    assert names_in("out") == [".satpc", *NAMES, "report.json"]
    assert names_in("out/.satpc") == [f"{name}.json" for name in NAMES]


def test_bad_files_are_reported_and_the_rest_are_written(files):
    (files / "empty.las").touch()
    (files / "notes.txt").write_text("not a scan")
    (files / "e.ply").write_text(BAD_AFTER_ITS_HEADER)
    Path("out/c.las").mkdir(parents=True)
    done = satpc("classify", files, "out", "--quiet")
    *warnings, error = done.stderr.splitlines()
    assert done.returncode == 1
    assert error.startswith("Error: 3 of 6 files")
    assert sorted(warning.split()[1] for warning in warnings) == ["c.las", "e.ply", "empty.las"]
    assert names_in("out") == [".satpc", *NAMES]
    assert all(classes(f"out/{name}").all() for name in ("a.las", "b.laz", "d.las"))


def test_a_file_that_lacks_what_a_given_model_needs_is_left_out(survey, files):
    las = laspy.read(files / "d.las")
    las.intensity = np.zeros(len(las), np.uint16)
    las.write(files / "d.las")
    done = satpc("classify", files, "out", "--model", survey / "model")
    assert done.returncode == 1
    assert "d.las is left out. The model needs intensity" in done.stderr
    assert names_in("out") == [".satpc", *NAMES[:3]]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["in", "in"], "would overwrite the scans"),
        (["in", "out.las"], "must be one too"),
        (["in", "no/out"], "does not exist"),
        ([".", "out"], "holds no .las"),
        (["in", "out", "--view"], "show one file"),
        (["in", "out", "--report", "in/c.las"], "would overwrite the input"),
        (["in", "out", "--init", "poisson"], "--init forest"),
        (["in", "out", "--unlabelled", "none"], "already has a class"),
        (["in", "out", "--workers", "2", "--scheduler", "tcp://127.0.0.1:0"], "only one of them"),
        (["in", "out", "--workers", "1024"], "lower --workers"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(files, arguments, cause, monkeypatch):
    monkeypatch.setattr(resources, "machine_memory", lambda: 8 * 10**9)
    assert cause in refusal("classify", *arguments)
    assert (names_in(), names_in("in")) == (["in"], NAMES)


def test_workers_must_fit_with_the_largest_clouds_that_they_may_hold_at_once(monkeypatch):
    monkeypatch.setattr(resources, "machine_memory", lambda: room_for(10_000_000).memory)
    two = room_for(10_000_000, workers=2)
    two.check_workers_fit(Options(), [6_000_000, 1_000_000, 3_000_000])
    with pytest.raises(SatpcError, match="lower --workers"):
        two.check_workers_fit(Options(), [6_000_000, 1_000_000, 6_000_000])


def test_files_in_another_coordinate_system_get_a_warning(files):
    las = laspy.read(files / "d.las")
    las.header.add_crs(pyproj.CRS("EPSG:25832+7837"))  # only heights differ
    las.write(files / "c.las")
    las.header.add_crs(pyproj.CRS("EPSG:25833"))
    las.write(files / "d.las")
    [warning] = succeeds("train", files, "--model", "model", "--quiet").stderr.splitlines()
    assert "d.las is in ETRS89 / UTM zone 33N" in warning


def test_two_inputs_may_not_share_an_output(files):
    shutil.copy(files / "b.laz", files / "b.copc.laz")
    assert "would both become" in refusal("classify", files, "out", "--copc")


def test_a_stopped_run_is_taken_up_where_it_stopped(files):
    def stop_after_two(path):
        if path.name == NAMES[1]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        classify_folder(files, "out", ROOMY, stop_after_two)
    Path("out/.satpc/scratch/left-by-a-kill").mkdir(parents=True)
    with io.replacing("out/c.las") as draft:
        draft.touch()
    draft.touch()  # as if the kill had come while it was written
    assert classify_folder(files, "out", ROOMY) == NAMES[2:]
    assert names_in("out") == [".satpc", *NAMES]
    assert "scratch" not in names_in("out/.satpc")
    classify_folder(files, "at_once", ROOMY)
    assert np.array_equal(folder_classes("out"), folder_classes("at_once"))


def test_scratch_space_holds_only_the_files_that_are_still_needed(survey):
    spilled = []
    classify_folder(
        survey / "files",
        "out",
        ROOMY,
        lambda _: spilled.append(len(list(Path("out").rglob("*.points")))),
        model=survey / "model",
    )
    assert 0 < spilled[0] < len(NAMES)
    assert 0 < spilled[-1] < len(NAMES)


def test_a_rerun_writes_only_what_is_stale(survey, files):
    def rerun():
        return classify_folder(files, "out", ROOMY, model=survey / "model", threads=1)

    classify_folder(files, "out", ROOMY, model=survey / "model")
    assert rerun() == []
    Path("out/a.las").unlink()
    Path("out/b.laz").write_bytes(b"something else")
    Path("out/.satpc/c.las.json").write_text("{")
    assert rerun() == NAMES[:3]
    os.utime(files / "d.las", (0, 0))
    written = rerun()
    assert {"c.las", "d.las"} <= set(written)
    assert "a.las" not in written
    (files / "d.las").unlink()
    assert "c.las" in rerun()


def test_a_seed_in_a_distant_file_makes_every_output_stale(files):
    classify_folder(files, "out", ROOMY)
    las = laspy.read(files / "a.las")
    las.classification[np.flatnonzero(las.classification)[:10]] = 0
    las.write(files / "a.las")
    assert classify_folder(files, "out", ROOMY) == NAMES


def test_other_settings_make_an_output_stale(survey, monkeypatch):
    Path("in").mkdir()
    shutil.copy(survey / "files/d.las", "in")
    shutil.copy(survey / "model", "model")
    seed = "x,y,z,class\n{},{},{},".format(*laspy.read("in/d.las").xyz[0])
    Path("seeds.csv").write_text(seed + "6")

    def is_written(room=ROOMY, **options):
        return bool(classify_folder("in", "out", room, model="model", seeds="seeds.csv", **options))

    assert is_written()
    assert not is_written()
    Path("seeds.csv").write_text(seed + "2")
    assert is_written()
    succeeds("train", survey / "files/a.las", "--model", "model")
    assert is_written()
    monkeypatch.setattr(ledger, "__version__", "99")
    assert is_written()
    assert is_written(beta=2)
    assert is_written(room_for(50_000), beta=2)

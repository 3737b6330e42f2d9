import json
import sys
from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pytest

from sat_pointcloud import viewer
from sat_pointcloud.io import open_scan
from tests.doors import CAR, classes, move_seeds_to_csv, refusal, satpc, small_scan, succeeds
from tests.io.files import make_ply


def test_only_the_class_changes(truth):
    done = succeeds("classify", "in.las", "out.laz", "--report", "report.json")

    before, after = laspy.read("in.las"), laspy.read("out.laz")
    seeds, result = classes("in.las"), classes("out.laz")
    assert after.header.are_points_compressed
    assert (result == truth).mean() > 0.85
    assert np.array_equal(result[seeds > 0], seeds[seeds > 0])
    after.classification = seeds
    assert after.points.array.tobytes() == before.points.array.tobytes()

    report = json.loads(Path("report.json").read_text())
    assert report["points"] == len(truth)
    assert {entry["code"]: (entry["seeds"], entry["points"]) for entry in report["classes"]} == {
        code: (20, (result == code).sum()) for code in np.unique(truth)
    }
    assert {"read", "write"} < report["seconds"].keys()
    assert ["6", "building", "20", f"{(result == 6).sum():,}"] in map(str.split, done.stdout.splitlines())


def test_quiet_prints_no_table_and_no_notes(truth):
    done = succeeds("classify", "in.las", "out.las", "--quiet", "--units", "m,ft")
    assert done.stdout == ""
    assert "Note" not in done.stderr


def test_doubtful_points_are_left_as_they_were(truth):
    succeeds("classify", "in.las", "out.las", "--confidence", "--min-confidence", "0.7")
    doubtful = laspy.read("out.las").Confidence < 0.7
    assert 0 < doubtful.mean() < 0.9
    assert np.array_equal(classes("out.las") == 0, doubtful)


def test_a_scan_without_labels_gets_automatic_seeds_and_is_told_so():
    las, truth = small_scan()
    las.classification[:] = 0
    las.write("in.las")
    done = succeeds("classify", "in.las", "out.las")
    assert "automatic" in done.stderr.lower()
    assert "Automatic" in done.stdout
    assert (classes("out.las") == truth).mean() > 0.8
    assert "seed" in refusal("classify", "in.las", "other.las", "--no-auto-seeds")


def test_seed_files_give_what_seeds_in_the_scan_give(truth):
    las, _ = small_scan()
    move_seeds_to_csv(las, Path("all.csv"))
    las.write("bare.las")
    header, *rows = Path("all.csv").read_text().splitlines(keepends=True)
    Path("a.csv").write_text("".join([header, *rows[:50]]))
    Path("b.csv").write_text("".join([header, *rows[50:]]))
    succeeds("classify", "bare.las", "from_files.las", "--seeds", "a.csv", "--seeds", "b.csv")
    succeeds("classify", "in.las", "from_scan.las")
    assert np.array_equal(classes("from_files.las"), classes("from_scan.las"))


def test_a_large_class_needs_an_upgrade():
    las, _ = small_scan(point_format=1)
    move_seeds_to_csv(las, Path("seeds.csv"), recode={6: CAR})
    las.write("in.las")
    assert "--upgrade" in refusal("classify", "in.las", "out.las", "--seeds", "seeds.csv")
    assert not Path("out.las").exists()
    succeeds("classify", "in.las", "out.las", "--seeds", "seeds.csv", "--upgrade")
    assert (classes("out.las") == CAR).sum() > 1000


def test_any_negative_label_is_unlabelled_on_the_way_to_las():
    las, _ = small_scan()
    labels = np.array(las.classification, "i4")
    x, y, z = las.xyz.T
    make_ply("in.ply", x=x, y=y, z=z, label=np.where(labels, labels, -9999))
    succeeds("classify", "in.ply", "out.las", "--min-confidence", "0.7")
    assert 0 < (classes("out.las") == 0).mean() < 0.9


def test_refine_mends_labels_and_counts_the_changes():
    las, truth = small_scan()
    noisy = truth.copy()
    noisy[::20], noisy[7::400] = 6, 14
    las.classification = noisy
    las.write("in.las")
    assert "refine" in refusal("classify", "in.las", "out.las")

    done = succeeds("refine", "in.las", "out.las", "--keep", "14", "--keep", "water,rail")
    result = classes("out.las")
    assert (result != truth).sum() < (noisy != truth).sum() / 2
    assert (result[noisy == 14] == 14).all()
    assert f"Changed {(result != noisy).sum():,} of {len(truth):,} points" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("missing.las out.las", "missing.las does not exist"),
        ("in.las in.las", "overwrite the input"),
        ("in.las out.xyz", "format"),
        ("in.las nowhere/out.las", "nowhere"),
        ("in.las out.las --k 0", "--k must be"),
        ("in.las out.las --min-confidence high", "--min-confidence must be"),
        ("in.las out.las --label-field nope", "no field 'nope'"),
        ("in.las out.las --seeds missing.csv", "missing.csv"),
        ("in.las out.las --model missing.model", "missing.model"),
        ("in.las out.las --model m --init svm", "its own warm start"),
        ("in.las out.las --model m --add-auto-seeds", "no automatic seeds"),
        ("in.las out.las --report next_tile.laz", "names a scan"),
        ("in.las out.las --seeds s.csv --report s.csv", "overwrite the input"),
        ("in.las out.las --report out.png --preview ./out.png", "two outputs"),
        ("in.las out.las --report nowhere/report.json", "nowhere"),
        ("in.las out.las --preview nowhere/picture.png", "nowhere"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(truth, arguments, cause):
    before = Path("in.las").read_bytes()
    assert cause in refusal("classify", *arguments.split())
    assert list(Path().iterdir()) == [Path("in.las")]
    assert Path("in.las").read_bytes() == before


def test_a_mistyped_flag_is_a_usage_error():
    done = satpc("classify", "in.las", "out.las", "--unlabeled", "0")
    assert done.returncode == 2
    assert "--unlabelled" in done.stderr


def test_a_file_name_stays_text(truth):
    name = "[bold]é 'x' [1].las"
    assert name in succeeds("classify", "in.las", name).stdout
    assert "[red]two\\nlines\\x1b.las" in refusal("classify", "[red]two\nlines\x1b.las", "out.las")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs DISPLAY")
def test_a_window_that_cannot_open_is_refused_before_the_work(truth, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    refusal("classify", "in.las", "out.las", "--view")
    assert not Path("out.las").exists()


def test_the_result_outlives_a_failed_preview(truth, monkeypatch):
    # An Open3D that is found but cannot load, as when a system library is missing.
    Path("broken").mkdir()
    Path("broken/open3d.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    Path("broken/PIL.py").touch()
    monkeypatch.syspath_prepend(Path("broken").absolute())
    monkeypatch.setenv("PYTHONPATH", str(Path("broken").absolute()))
    done = satpc("classify", "in.las", "out.las", "--preview", "out.png")
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("Error: ")
    assert classes("out.las").all()
    assert not Path("out.png").exists()


def test_a_preview_is_a_png(truth, require):
    require(find_spec("open3d"), "needs the viewer extra")
    succeeds("classify", "in.las", "out.las", "--preview", "out.png")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("source", "target"), [("in.las", "out.las"), ("in.ply", "out.las")])
def test_a_preview_shows_the_field_that_was_written_in_the_units_given(monkeypatch, source, target):
    las, _ = small_scan()
    las.user_data, las.classification = np.array(las.classification), np.zeros(len(las), "u1")
    las.write("in.las")
    make_ply("in.ply", **dict(zip("xyz", las.xyz.T, strict=True)), user_data=las.user_data)
    styles = []
    monkeypatch.setattr(viewer, "check_available", lambda window: None)
    monkeypatch.setattr(viewer, "save_preview", lambda scan, picture, style: styles.append(style))
    succeeds(
        "classify", source, target, "--label-field", "user_data", "--units", "m,ft", "--preview", "a.png"
    )
    assert styles[0].units == "m,ft"
    assert open_scan(target, label_field=styles[0].label_field).read().labels.all()

"""A folder of plots: each gets the classes that it gets alone, and tiles stay one survey."""

import shutil
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pytest

from sat_pointcloud import io
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs.remarks import Remarks
from sat_pointcloud.runs.tiling.outline import Outline
from tests.doors import CAR, TRUTH, classes, satpc, succeeds
from tests.runs.surveys import BAD_AFTER_ITS_HEADER, NAMES, classify_folder, names_in, room_for

PLOTS = ["a.las", "b.laz", "c.las", "d.las"]
CLICKED = 70


def plot(east, north, delivered=(), step=1) -> laspy.LasData:
    """A round clip of the sample, with its centre so far from the sample's."""
    las = laspy.read(TRUTH)
    xy = las.xyz[:, :2] - np.median(las.xyz[:, :2], axis=0)
    las = las[np.flatnonzero(np.hypot(*(xy - (east, north)).T) < 20)[::step]]
    las.classification = np.where(np.isin(las.classification, delivered), las.classification, 1)
    return las


@pytest.fixture
def plots():
    """Raw and delivered, dense and sparse, and with no CRS. Some overlap, and the others lie close."""
    Path("in").mkdir()
    bare = plot(20, -15, step=2)
    bare.vlrs.clear()
    whole = plot(20, 15, [2, 3, 4, 5, 6, CAR])
    for name, las in zip(PLOTS, [plot(-20, -15), plot(-20, 15, [2], 3), whole, bare], strict=True):
        las.write(f"in/{name}")


def assert_as_alone(*flags):
    for name in PLOTS:
        succeeds("classify", f"in/{name}", name, *flags)
        assert Path("out", name).read_bytes() == Path(name).read_bytes()


def test_each_plot_is_written_as_it_is_alone_and_a_bad_one_stops_no_other(plots):
    Path("in/e.ply").write_text(BAD_AFTER_ITS_HEADER)
    plot(0, 0)[:5].write("in/f.las")
    done = satpc("classify", "in", "out", "--confidence")
    assert "Error: 2 of 6 files" in done.stderr
    assert "f.las is left out. Automatic seeds need" in done.stderr
    assert names_in("out") == [".satpc", *PLOTS]
    assert_as_alone("--confidence")


def test_plots_stand_alone_with_a_model_and_on_workers(plots, survey, require):
    require(find_spec("distributed"), "needs the dask extra")
    shutil.copy(survey / "model", "model")
    succeeds("classify", "in", "out", "--model", "model", "--workers", "1", "--max-memory", "1GB")
    assert_as_alone("--model", "model")


def test_a_rerun_writes_only_the_plots_that_changed_or_were_not_reached(plots):
    def stop(path):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        classify_folder("in", "out", room_for(100_000), stop)
    assert len(classify_folder("in", "out", room_for(100_000))) == len(PLOTS) - 1
    plot(-20, -10).write("in/a.las")
    assert classify_folder("in", "out", room_for(100_000)) == ["a.las"]


@pytest.mark.parametrize("delivered", [[], [2]])
def test_clicks_in_one_plot_serve_the_others(delivered):
    Path("in").mkdir()
    las, truth = plot(0, 0, delivered), np.array(plot(0, 0, range(256)).classification)
    las.write("in/other.las")
    rng = np.random.default_rng(0)
    for code, given in (2, 2), (6, CLICKED):
        las.classification[rng.choice(np.flatnonzero(truth == code), 30)] = given
    las.x += 1000
    las.write("in/clicked.las")
    assert "2 files are one survey" in succeeds("classify", "in", "out").stderr
    assert np.mean(classes("out/other.las")[truth == 6] == CLICKED) > 0.5


def test_tiles_among_plots_get_what_they_get_in_a_folder_of_their_own(survey):
    shutil.copytree(survey / "files", "in")
    las = plot(0, 0)
    las.y += 1000
    las.write("in/plot.las")
    flags = "--model", survey / "model"
    assert "2 unrelated surveys" in succeeds("classify", "in", "out", *flags).stderr
    succeeds("classify", survey / "files", "tiles", *flags)
    assert all(Path("out", name).read_bytes() == Path("tiles", name).read_bytes() for name in NAMES)


def test_telling_surveys_apart_costs_no_reading(plots, survey, monkeypatch):
    Path("in/c.las").unlink()
    classify_folder("in", "out", room_for(100_000), units="m")
    calls, open_scan, chunks = Counter(), io.open_scan, io.Scan.chunks
    monkeypatch.setattr(io, "open_scan", lambda *a, **k: calls.update(["open"]) or open_scan(*a, **k))
    monkeypatch.setattr(io.Scan, "chunks", lambda *a: calls.update(["read"]) or chunks(*a))
    assert classify_folder("in", "out", room_for(100_000), units="m") == []
    assert calls == {"open": 3, "read": 3}


@pytest.mark.parametrize("density", [1, 5, 50])
@pytest.mark.parametrize("seed", range(5))
def test_tiles_share_a_seam_at_any_slant_and_plots_never_do(density, seed):
    rng = np.random.default_rng(seed)
    x, y = xy = rng.uniform(-30, 30, (2, 3600 * density))
    angle = rng.uniform(0, np.pi)
    placed = xy.T @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + 6e6

    def contact(*parts):
        first, second = (Outline.empty().plus(placed[part]) for part in parts)
        return first.contact(second)

    assert contact(x < 0, x >= 0) > 0.5
    assert contact(x < 0, (x >= 0) & (y > 0)) > 0.5
    assert contact(x < -10, x > 10) is None
    assert contact(x < 5, x > -5) is None
    for apart in 0, 10, 20, 22, 22.6, 24, 35:
        assert (contact(*(np.hypot(x + side * apart / 2, y) < 11.3 for side in (1, -1))) or 0) < 0.5


def test_a_stray_point_does_not_make_a_plot_large():
    xy = np.random.default_rng(0).uniform(5000, 5020, (500, 2))
    assert Outline.empty().plus(np.vstack([[0, 0], xy])).points == 500
    assert Outline.empty().plus(10 * xy) is None


def test_remarks_of_a_kind_are_one_line_and_a_warning_names_every_file():
    remarks = Remarks(total := Report())
    for number in range(3):
        name = f"{number}.las"
        remarks.add(name, Report(10, notes=["Fine."], warnings=[f"{name} has {number} points: add some."]))
    remarks.add("x.las", Report(10, warnings=["Odd."]))
    remarks.tell()
    assert (total.points, total.notes) == (40, ["0.las and 2 more: Fine."])
    assert total.warnings == ["0.las has 0 points: add some. Likewise 1.las, 2.las.", "x.las: Odd."]


def test_only_the_commonest_notes_are_shown():
    remarks = Remarks(total := Report())
    for note in "abcdefghijj":
        remarks.add("0.las", Report(notes=[note]))
    remarks.tell()
    assert total.notes[0].endswith("1 more: j")
    assert total.notes[6:] == ["Rarer notes are not shown (4): classify a file alone for its own."]

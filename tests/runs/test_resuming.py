"""A stopped run is taken up by the tile, and only if its work is still good."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import laspy
import numpy as np
import pytest

from sat_pointcloud import io, runs
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs.tiling import batches, training
from sat_pointcloud.runs.tiling.labelling import Labeller
from tests.doors import classes
from tests.runs.surveys import classify_folder, names_in, room_for

SMALL = room_for(30_000)


@pytest.fixture
def work(monkeypatch):
    """Counts the tiles that are labelled, and presses Ctrl-C once there are `stop_at` of them."""
    work, label = SimpleNamespace(tiles=0, stop_at=None), Labeller.label

    def counted(*arguments):
        if work.tiles == work.stop_at:
            work.tiles, work.stop_at = 0, None
            raise KeyboardInterrupt
        work.tiles += 1
        return label(*arguments)

    monkeypatch.setattr(Labeller, "label", counted)
    return work


def run(job=runs.classify_file, target="out.las", room=SMALL, **options):
    job(Path("in.las"), Path(target), Options(**options), room, report := Report())
    return report


def stop(work, *arguments, **options):
    work.tiles, work.stop_at = 0, 2
    with pytest.raises(KeyboardInterrupt):
        run(*arguments, **options)


def resumed(report):
    return [note for note in report.notes if "stopped run" in note]


@pytest.mark.parametrize(("job", "name"), [(runs.classify_file, "merged"), (runs.refine_file, "whole")])
def test_a_large_file_resumes_by_the_tile_with_the_same_result(survey, work, monkeypatch, job, name):
    shutil.copy(survey / f"{name}.las", "in.las")
    at_once, tiles = run(job, "at_once.las", confidence=True), work.tiles
    stop(work, job, confidence=True)
    with pytest.raises(KeyboardInterrupt), io.replacing("out.las") as draft:
        raise KeyboardInterrupt
    draft.touch()  # as a kill would leave it

    monkeypatch.setattr(training, "train", lambda *_, **__: pytest.fail("the model was kept"))
    report = run(job, confidence=True, threads=1)
    assert work.tiles == tiles - 2
    assert Path("out.las").read_bytes() == Path("at_once.las").read_bytes()
    assert resumed(report) == [f"Kept from a stopped run: 2 of the {tiles} tiles of in.las."]
    report.notes.remove(*resumed(report))
    assert report.to_json() | {"seconds": {}} == at_once.to_json() | {"seconds": {}}
    assert names_in() == ["at_once.las", "in.las", "out.las"]


def test_any_change_makes_the_kept_tiles_stale(survey, work):
    def edit_in_place():
        status, las = Path("in.las").stat(), laspy.read("in.las")
        las.intensity[-1] += 1
        las.write("in.las")
        os.utime("in.las", ns=(status.st_atime_ns, status.st_mtime_ns))

    def kept_after(**options):
        stop(work, **options)
        return {path.name for path in Path().rglob("*.labels")}

    shutil.copy(survey / "merged.las", "in.las")
    given = {"model": survey / "model"}
    seen = [kept_after(**given)]
    edit_in_place()
    seen += [kept_after(**given), kept_after(**given, beta=2), kept_after(beta=2)]
    seen.append(kept_after(beta=2, room=room_for(29_000)))
    assert [len(names) for names in seen] == [2] * 5
    assert len(set().union(*seen)) == 10

    run(room=room_for(1_000_000))  # whole, this time
    assert names_in() == ["in.las", "out.las"]


def test_damaged_work_is_done_again(survey, work):
    shutil.copy(survey / "whole.las", "in.las")
    run(runs.refine_file, "at_once.las")
    tiles = work.tiles
    stop(work, runs.refine_file)
    cut, flipped = Path().rglob("*.labels")
    cut.write_bytes(cut.read_bytes()[:500])
    flipped.write_bytes(flipped.read_bytes()[:5000] + b"\xff" * 8 + flipped.read_bytes()[5008:])
    run(runs.refine_file)
    assert work.tiles == tiles
    assert np.array_equal(classes("out.las"), classes("at_once.las"))


def test_a_failed_write_does_not_cost_the_tiles(survey, work, monkeypatch):
    def full(*_, **__):
        raise SatpcError("The disk is full.")

    shutil.copy(survey / "whole.las", "in.las")
    with monkeypatch.context() as patch:
        patch.setattr(io, "write_scan", full)
        with pytest.raises(SatpcError, match="full"):
            run(runs.refine_file)
    tiles = work.tiles
    run(runs.refine_file)
    assert work.tiles == tiles
    assert names_in() == ["in.las", "out.las"]


def test_a_folder_resumes_inside_a_file(survey, work):
    Path("in").mkdir()
    shutil.copy(survey / "merged.las", "in")
    work.stop_at = 2
    with pytest.raises(KeyboardInterrupt):
        classify_folder("in", "out", SMALL, model=survey / "model")
    classify_folder("in", "out", SMALL, model=survey / "model")
    left, work.tiles = work.tiles, 0
    classify_folder("in", "at_once", SMALL, model=survey / "model")
    assert left == work.tiles - 2
    assert names_in("out/.satpc") == ["merged.las.json"]


def test_a_tall_survey_is_worked_in_bands():
    def sheet(*corner):
        low = 1000.0 * np.array(corner)
        return SimpleNamespace(corner=corner, squares=[0], bounds=Box(low, low + 999))

    sheets = [sheet(east, north) for east in range(2) for north in range(20)]
    bands = range(8), range(8, 16), range(16, 20)
    order = [(east, north) for band in bands for east in range(2) for north in band]
    assert [each.corner for each in batches.in_bands(sheets)] == order

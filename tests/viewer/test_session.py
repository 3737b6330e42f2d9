import laspy
import numpy as np
import pytest

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.viewer import Style
from sat_pointcloud.viewer.loading import load_layers
from sat_pointcloud.viewer.session import Session


@pytest.fixture
def session(village, tmp_path):
    return Session(village, tmp_path / "out.laz", Options())


def paint(session, rows, code):
    session.begin_stroke()
    session.paint(np.array(rows), code)


def test_undo_and_redo_go_a_stroke_at_a_time(session):
    paint(session, [1], 2)
    paint(session, [1, 2], 6)
    session.paint(np.array([3]), 6)
    paint(session, [2, 3], None)
    history = [{}, {1: 2}, {1: 6, 2: 6, 3: 6}, {1: 6}]
    for seeds in reversed(history):
        assert session.seeds == seeds
        session.undo()
    for seeds in history:
        assert session.seeds == seeds
        session.redo()


def test_a_new_stroke_ends_what_could_be_redone(session):
    paint(session, [1], 2)
    session.undo()
    paint(session, [2], 6)
    session.redo()
    assert session.seeds == {2: 6}


def test_noise_and_withheld_points_cannot_be_painted(village, tmp_path):
    las = laspy.read(village)
    las.classification[0], las.withheld[1] = 7, 1
    las.write(tmp_path / "in.las")
    session = Session(tmp_path / "in.las", tmp_path / "out.las", Options())
    paint(session, [0, 1, 2], 6)
    assert session.seeds == {2: 6}


def test_the_next_session_picks_the_seeds_up(session, village):
    paint(session, [10, 20], 6)
    paint(session, [30], 64)
    session.keep_seeds()
    again = Session(village, session.target, Options())
    assert again.seeds == {10: 6, 20: 6, 30: 64}
    paint(again, [10, 20, 30], None)
    again.keep_seeds()
    assert Session(village, session.target, Options()).seeds == {}


def test_the_seed_file_of_another_scan_is_left_alone(session, village):
    paint(session, [10], 6)
    session.keep_seeds()
    with session.seed_path.open("a") as file:
        file.write("100,200,300,2\n")
    with pytest.raises(SatpcError, match=r"out\.seeds\.csv"):
        Session(village, session.target, Options())


def test_saving_gives_what_classify_gives_from_the_seed_file(village, village_truth, run_satpc, tmp_path):
    session = Session(village, tmp_path / "out.laz", Options(confidence=True))
    session.save()
    first = session.target.rename(tmp_path / "first.laz")
    truth = np.array(laspy.read(village_truth).classification)
    for row in session.suggestions(10):
        paint(session, [row], int(truth[row]))
    assert len(session.seeds) == 10
    session.keep_seeds()
    session.save()

    flags = "--seeds", session.seed_path, "--previous", first, "--confidence"
    done = run_satpc("classify", village, tmp_path / "cli.laz", *flags)
    assert done.returncode == 0, done.stderr
    assert session.target.read_bytes() == (tmp_path / "cli.laz").read_bytes()
    np.testing.assert_allclose(
        load_layers(session.target, Style()).confidence, session.round.result.confidence
    )

    assert not session.closing_report().warnings
    paint(session, [0], 6)
    assert "before your latest seeds" in session.closing_report().warnings[-1]


def test_undoing_a_stroke_brings_back_the_round_before_it(village, tmp_path):
    session = Session(village, tmp_path / "out.laz", Options())
    first = session.classify().result.labels
    paint(session, np.flatnonzero(first == 2)[:300], 6)
    assert not np.array_equal(session.classify().result.labels, first)
    session.undo()
    assert np.array_equal(session.classify().result.labels, first)


@pytest.mark.parametrize(("classes", "cause"), [([1], "cannot be a seed"), ([300], "does not fit")])
def test_a_class_that_could_not_be_saved_is_refused_at_the_start(village, tmp_path, classes, cause):
    with pytest.raises(SatpcError, match=cause):
        Session(village, tmp_path / "out.laz", Options(), classes)

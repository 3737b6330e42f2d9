"""Real windows on a virtual screen, driven by mouse and keyboard."""

import re

import laspy
import numpy as np
import pytest

from sat_pointcloud.core import palette
from sat_pointcloud.viewer.camera import Camera
from sat_pointcloud.viewer.display import Display
from tests.doors import succeeds
from tests.products.sites import Site

CANVAS = (960, 800)
# Places in plain sight, in metres from the sample's south-west corner.
ROOFS = [(19, 7), (43, 13), (65, 13), (55, 40), (29, 38), (11, 32)]
LAWNS = [(45, 3), (70, 4), (12, 2), (33, 22), (52, 28), (3, 20)]


@pytest.fixture(scope="module")
def truth(village_truth):
    return laspy.read(village_truth)


@pytest.fixture(scope="module")
def pixel(truth):
    """Where the point of a class that is nearest to a place appears in the first view."""
    display = Display.of(truth.xyz, np.array(truth.classification), len(truth))
    pixels, _ = Camera.framing(display.bulk(), CANVAS).project(display.points)

    def find(place, code):
        distance = np.linalg.norm(truth.xyz[:, :2] - truth.header.mins[:2] - place, axis=1)
        return pixels[np.where(truth.classification == code, distance, np.inf).argmin()]

    return find


@pytest.fixture
def drawn(pixels_of):
    return lambda app, colour: pixels_of(app.screenshot().crop((0, 0, *CANVAS)), colour).sum()


def test_view_draws_hides_and_recolours(launch, drawn, village_truth):
    app = launch("view", village_truth)
    app.wait(lambda: all(drawn(app, palette.class_colour(code)) > 100 for code in (2, 4, 5, 6, 14, 64)))
    app.press("6")
    app.wait(lambda: not drawn(app, palette.class_colour(6)) and drawn(app, palette.class_colour(2)))
    app.press("m")
    app.wait_for_title("by height")
    app.wait(lambda: drawn(app, palette.HEIGHT_RAMP[0]) > 100)
    app.press("q")
    assert app.finish() == (0, "")


@pytest.mark.parametrize("command", ["view", "label"])
def test_the_places_are_stepped_through(launch, drawn, command, tmp_path):
    site = Site(side=60)
    site.spike(20, 10, 4)
    site.spike(41, 41, -3)
    site.add(*site.patch(10, 12, 4, 1.0), above=6, code=6)  # in the second slice alone
    site.add(*site.patch(10, 9, 4, 1.0), above=6, code=6)
    scan, places = site.write(tmp_path / "site.las"), tmp_path / "places.geojson"
    succeeds("check", scan, "--places", places, "--no-stock-model")
    app = launch(command, scan, *[tmp_path / "out.las"] * (command == "label"), "--places", places)
    for key, title, has_roof in (
        ("p", "place 1 of", False),
        ("p", "place 2 of", True),
        ("o", "place 1 of", False),
    ):
        app.press(key)
        app.wait_for_title(title)
        app.wait(lambda has_roof=has_roof: bool(drawn(app, palette.class_colour(6))) == has_roof)
        app.wait(lambda: drawn(app, palette.class_colour(2)) and drawn(app, palette.PLACE))
    app.press("q")
    assert app.finish()[0] == 0


def test_label_two_classes_classify_and_save(launch, drawn, pixel, bare_village, truth, tmp_path):
    app = launch("label", bare_village, tmp_path / "out.las")
    app.press("2")
    for place in LAWNS:
        app.shift_drag(pixel(place, 2))
    app.wait_for_title("ground | seeds placed: 6 |")

    app.press("6")
    app.shift_drag(pixel((40, 3), 2))  # a slip
    app.wait_for_title("building | seeds placed: 7 |")
    app.press("z")
    app.wait_for_title("seeds placed: 6 |")
    for x, y in ROOFS:
        app.shift_drag(pixel((x - 1, y), 6), pixel((x + 1, y), 6))
    app.press("c")
    app.wait_for_title("| classified")
    app.wait(lambda: drawn(app, palette.class_colour(6)) > 20_000)
    app.press("s")
    app.wait_for_title("| saved")
    app.press("q")
    code, said = app.finish()
    assert code == 0
    assert "Warning" not in said

    saved, right = laspy.read(tmp_path / "out.las"), np.array(truth.classification)
    np.testing.assert_array_equal(saved.xyz, truth.xyz)
    assert set(saved.classification) == {2, 6}
    for code in 2, 6:
        assert (saved.classification[right == code] == code).mean() > 0.85
    seeds = np.loadtxt(tmp_path / "out.seeds.csv", delimiter=",", skiprows=1)
    assert (seeds[:, 3] == 2).sum() == 6
    assert (seeds[:, 3] == 6).sum() > 60
    for *xyz, code in seeds:
        assert right[np.abs(truth.xyz - xyz).sum(axis=1).argmin()] == code


def test_a_suggestion_is_shown_and_its_answer_outlives_closing(launch, drawn, village, tmp_path):
    app = launch("label", village, tmp_path / "out.las")
    app.press("c")
    app.wait_for_title("| classified")
    app.press("n")
    app.wait(lambda: drawn(app, palette.SUGGESTION) > 20)
    app.press("5", "a", "q")
    code, said = app.finish()
    assert code == 0
    assert "out.seeds.csv" in said
    assert "out.las was not saved" in said
    assert np.loadtxt(tmp_path / "out.seeds.csv", delimiter=",", skiprows=1)[3] == 5


def test_closing_is_held_up_while_seeds_cannot_be_written(launch, pixel, bare_village, tmp_path):
    app = launch("label", bare_village, tmp_path / "out.las")
    (tmp_path / "out.seeds.csv").mkdir()
    app.shift_drag(pixel(LAWNS[0], 2))
    app.press("q", "6")
    app.wait_for_title("building | seeds placed: 1 |")
    app.press("q")
    assert "could not be written" in app.finish()[1]


POSITION_SLIDER = 1090, 80  # pixels
CROWN, CROWN_RADIUS = np.array([15, 15]), 7  # metres


@pytest.fixture
def grove(tmp_path):
    """A lawn with a closed crown over its middle: as `truth.las`, and with a few seeds as `seeded.las`."""
    rng = np.random.default_rng(0)
    lawn = np.column_stack([np.mgrid[:120, :120].reshape(2, -1).T / 4, rng.normal(0, 0.01, 120**2)])
    crown = lawn[np.linalg.norm(lawn[:, :2] - CROWN, axis=1) < CROWN_RADIUS]
    crown[:, 2] = rng.uniform(3, 4, len(crown))
    las, truth = laspy.create(), np.repeat([2, 5], [len(lawn), len(crown)])
    las.xyz = np.vstack([lawn, crown])
    las.classification = np.where(np.arange(len(truth)) % 97, 1, truth)
    las.write(tmp_path / "seeded.las")
    las.classification = truth
    las.write(tmp_path / "truth.las")
    return las


def first_view_of(las, place):
    display = Display.of(las.xyz, np.array(las.classification), len(las))
    return Camera.framing(display.bulk(), CANVAS).project(np.array([place]) - display.origin)[0][0]


def test_ground_under_a_crown_is_clicked_in_a_slice_that_moves(launch, drawn, pixels_of, grove, tmp_path):
    def position():
        return float(re.search(r"slice at ([\d.]+) m", app.title())[1])

    def in_slice(code):
        """Rows and columns of a class's pixels, once they are as few as a slice has."""
        app.wait(lambda: 100 < drawn(app, palette.class_colour(code)) < 30_000)
        return np.nonzero(pixels_of(app.screenshot().crop((0, 0, *CANVAS)), palette.class_colour(code)))

    app = launch("label", tmp_path / "truth.las", tmp_path / "out.las")
    app.wait(lambda: drawn(app, palette.class_colour(2)) > 100_000)
    app.press("9")
    app.shift_drag(first_view_of(grove, [*CROWN, 0]))
    app.wait_for_title("seeds placed: 1 |")
    app.point_at(first_view_of(grove, [*CROWN, 4]))
    app.press("v")
    app.wait_for_title("slice at")
    (ground_rows, _), (crown_rows, crown_columns) = in_slice(2), in_slice(5)
    assert crown_rows.max() < ground_rows.min()
    under_crown = np.median(crown_columns), np.median(ground_rows)
    app.shift_drag(under_crown)
    app.wait_for_title("seeds placed: 2 |")

    start = position()
    app.press("Right", "Right")
    app.wait(lambda: position() > start + 3)
    app.shift_drag(under_crown)
    app.wait_for_title("seeds placed: 3 |")
    moved = position() - start
    app.hold(POSITION_SLIDER, until=lambda: position() < start - 5)
    app.wait(lambda: not drawn(app, palette.class_colour(5)))
    app.press("v")
    app.wait(lambda: "slice" not in app.title() and drawn(app, palette.class_colour(2)) > 100_000)
    app.press("q")
    assert app.finish()[0] == 0

    seeds = np.loadtxt(tmp_path / "out.seeds.csv", delimiter=",", skiprows=1)
    assert sorted(seeds[:, 2] > 2) == [False, False, True], "from above, only the crown is hit"
    on_ground = seeds[seeds[:, 2] < 2, :2]
    assert (np.linalg.norm(on_ground - CROWN, axis=1) < CROWN_RADIUS).all()
    assert np.linalg.norm(on_ground[0] - on_ground[1]) == pytest.approx(moved, abs=1.2)


def test_a_round_shows_what_it_changed(launch, grove, tmp_path):
    def bright(code):
        pixels = np.asarray(app.screenshot().crop((0, 0, *CANVAS)).convert("RGB"), int)
        return (np.abs(pixels - palette.class_colour(code)).max(axis=-1) < 30).sum()

    def saved():
        app.press("s")
        app.wait_for_title("| saved")
        return np.array(laspy.read(tmp_path / "out.las").classification)

    app = launch("label", tmp_path / "seeded.las", tmp_path / "out.las")
    before = saved()
    app.wait(lambda: bright(2) > 100_000)
    assert "changed" not in app.title()
    app.press("9", "bracketright", "bracketright")
    app.shift_drag(*(first_view_of(grove, [x, 3, 0]) for x in (4, 6, 8)))
    app.wait_for_title("| not classified")
    changed = (saved() != before).sum()
    app.wait_for_title(f"| changed: {changed:,}")
    app.wait(lambda: bright(2) < 50_000 and bright(9) > 1_000)
    app.press("d")
    app.wait(lambda: bright(2) > 100_000)
    app.press("q")
    assert app.finish()[0] == 0

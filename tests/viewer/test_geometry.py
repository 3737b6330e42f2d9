"""Thinning, framing and picking: plain arrays, with no renderer."""

import numpy as np
import pytest

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.viewer.brush import Stroke
from sat_pointcloud.viewer.camera import FILL, Camera
from sat_pointcloud.viewer.display import Display, thin
from sat_pointcloud.viewer.section import Section

SURVEY_ORIGIN = np.array([512_345.678, 5_403_210.987, 310.0])
FROM_ABOVE = Camera(np.array([10.0, 10, 60]), np.diag([1.0, -1, -1]), (800, 600))


def grid(side, z=0.0, step=0.5):
    x, y = np.meshgrid(*[np.arange(side) * step] * 2)
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, z)])


def display_of(xyz):
    return Display.of(xyz, np.zeros(len(xyz), int), max_points=10_000)


def test_thinning_keeps_rare_classes_whole_and_common_ones_in_proportion():
    groups = np.repeat([2, 6, 14], [300_000, 100_000, 90])
    rows = thin(groups, 10_000)
    counts = np.bincount(groups[rows])
    assert 9_990 <= len(np.unique(rows)) == len(rows) <= 10_000
    assert counts[14] == 90
    assert 2.3 < counts[2] / counts[6] < 3


def test_survey_coordinates_keep_their_millimetres():
    xyz = grid(40) + SURVEY_ORIGIN
    display = display_of(xyz)
    np.testing.assert_allclose(display.points + display.origin, xyz, rtol=0, atol=1e-5)
    assert display.spacing == pytest.approx(0.5, rel=0.15)


def test_stray_and_non_finite_points_do_not_spoil_the_frame():
    display = display_of(np.vstack([grid(40), [1e5, 0, 0], [np.nan, 0, 0]]))
    assert len(display.rows) == 1601
    assert len(display.bulk()) == 1600


def test_a_scan_without_coordinates_is_refused():
    with pytest.raises(SatpcError, match="nothing to show"):
        display_of(np.full((3, 3), np.nan))


@pytest.mark.parametrize("extent", [(100, 100, 5), (300, 2, 2), (4, 4, 80)])
def test_framing_shows_every_point_and_fills_the_frame(extent):
    points = np.random.default_rng(0).random((500, 3)) * extent
    pixels, _ = Camera.framing(points, (800, 600)).project(points)
    assert ((pixels > 0) & (pixels < (800, 600))).all()
    assert (np.ptp(pixels, axis=0) / (800, 600)).max() == pytest.approx(FILL)


@pytest.mark.parametrize("count", [1, 50])
def test_points_in_one_place_can_be_framed(count):
    display = display_of(np.tile(SURVEY_ORIGIN, (count, 1)))
    pixels, _ = Camera.framing(display.bulk(), (800, 600)).project(display.points)
    np.testing.assert_allclose(pixels, np.tile([400, 300], (count, 1)), atol=1e-3)


@pytest.fixture
def roof_over_ground():
    return np.vstack([grid(41), grid(41, z=5)])


def test_a_click_takes_the_foremost_point(roof_over_ground):
    clicked = Stroke(FROM_ABOVE, roof_over_ground, 10, (400, 300)).click()
    assert roof_over_ground[clicked].tolist() == [[10, 10, 5]]


def test_a_click_on_nothing_or_behind_the_camera_takes_nothing(roof_over_ground):
    assert len(Stroke(FROM_ABOVE, roof_over_ground, 10, (5, 5)).click()) == 0
    assert len(Stroke(FROM_ABOVE, grid(41, z=100), 10, (400, 300)).click()) == 0


def test_the_brush_stays_on_the_surface_under_the_cursor(roof_over_ground):
    brushed = Stroke(FROM_ABOVE, roof_over_ground, 10, (380, 300)).drag(400, 300, radius=1.2)
    within = np.linalg.norm(roof_over_ground - [10, 10, 5], axis=1) <= 1.2
    assert brushed.tolist() == np.flatnonzero(within).tolist()


def test_a_trembling_click_does_not_brush(roof_over_ground):
    assert len(Stroke(FROM_ABOVE, roof_over_ground, 10, (400, 300)).drag(402, 301, radius=1.2)) == 0


def test_a_slice_lies_across_the_screen_and_stops_at_the_ends_of_the_scan():
    points = grid(41)
    section = Section.facing(FROM_ABOVE.axes[0], np.array([3.0, 5, 9]), thickness=1.2)
    assert set(points[section.holds(points), 1]) == {4.5, 5, 5.5}
    assert section.span(points) == pytest.approx((5, 20))
    assert [section.moved(metres, points).centre[1] for metres in (2, 99, -99)] == pytest.approx([7, 20, 0])


@pytest.mark.parametrize("azimuth", [0, 20, 135, 290])
def test_steps_of_its_thickness_take_a_slice_over_every_point(azimuth):
    points = np.random.default_rng(0).uniform(-10, 10, (500, 3))
    section, seen = Section(np.zeros(3), azimuth, 1.5).moved(-99, points), np.zeros(500, bool)
    for _ in range(22):
        seen |= section.holds(points)
        section = section.moved(1.5, points)
    assert seen.all()

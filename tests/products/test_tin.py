"""The triangulation, against SciPy's and against itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay

from sat_pointcloud.core.box import Box
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.products.density import Density, round_size
from sat_pointcloud.products.terrain import Terrain, heights_above_ground
from sat_pointcloud.products.tin import Tin

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(3, 400), st.sampled_from([3.0, 100.0, 4000.0]))
def test_it_is_scipys_less_the_wide_triangles(seed, count, side):
    rng = np.random.default_rng(seed)
    xyz, places = (rng.random((count, 3)) * side).round(4), (rng.random((300, 2)) * side).round(4)
    mesh = Delaunay(xyz[:, :2])
    a, b, c = (xyz[mesh.simplices[:, k], :2] - xyz[mesh.simplices[:, k - 1], :2] for k in range(3))
    circles = np.prod(np.linalg.norm([a, b, c], axis=2), axis=0) / np.abs(
        a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    )
    expected = LinearNDInterpolator(mesh, xyz[:, 2])(places)
    expected[circles[mesh.find_simplex(places)] > side / 4] = np.nan
    far = np.array([654_321, 5_432_100, 0])
    np.testing.assert_allclose(Tin(xyz + far, side / 4).at(places + far[:2]), expected, atol=1e-6)


@given(seeds, st.sampled_from([0.01, 1.0, 300.0]))
def test_a_grid_gives_one_surface_in_any_order_and_with_repeats(seed, step):
    rng = np.random.default_rng(seed)
    xy = np.argwhere(rng.random((12, 12)) < 0.8) * step
    xyz = np.column_stack([xy, rng.random(len(xy))])
    places = rng.integers(-4, 48, (500, 2)) * step / 4  # many lie on sides and corners
    repeated = rng.permutation(np.r_[xyz, xyz + np.array([0, 0, 1])])
    np.testing.assert_allclose(Tin(repeated, 3 * step).at(places), Tin(xyz, 3 * step).at(places), atol=1e-9)


def test_a_grid_has_data_up_to_its_edge():
    xyz = np.column_stack([np.argwhere(np.ones((5, 5))), np.arange(25)]).astype(float)
    np.testing.assert_allclose(Tin(xyz, 2).at(xyz), xyz[:, 2])


@pytest.mark.parametrize("xy", [[], [(0, 0)], [(0, 0)] * 9, [(step, step) for step in range(9)]])
def test_points_that_span_no_area_give_no_surface(xy):
    xyz = np.pad(np.reshape(xy, (-1, 2)), ((0, 0), (0, 1))).astype(float)
    assert np.isnan(Tin(xyz, 100).at(np.array([(0, 0), (1.5, 1.5), (1e7, 0)]))).all()


@given(seeds, st.sampled_from([0.1, 1.0, 3.0]))
def test_a_box_has_the_terrain_of_all_the_points(seed, spacing):
    rng = np.random.default_rng(seed)
    xy = np.argwhere(np.ones((160, 160))) + rng.random((160 * 160, 2)).round(2) * (seed % 2)
    for centre in rng.random((6, 2)) * 160:
        xy = xy[np.linalg.norm(xy - centre, axis=1) > rng.random() * 40]
    records = np.zeros(len(xy), [("xyz", float, 3), ("labels", np.int32)])
    records["xyz"], records["labels"] = np.column_stack([xy, rng.random(len(xy))]), 2
    box = Box(low := rng.random(2) * 130, low + 30)
    places = low + rng.random((2000, 2)) * 30
    part = Terrain.around(lambda box: np.array_split(records[box.holds(xy)], 3), box, spacing, span=50)
    np.testing.assert_allclose(part.at(places), Terrain(records["xyz"], span=50).at(places), atol=1e-9)


def test_heights_beyond_the_terrain_come_from_the_nearest_ground_or_are_unknown():
    ground = [(0, 0, 1), (10, 0, 2), (0, 10, 3)]
    others = [(5, 0, 4), (30, 0, 4), (500, 0, 4), (np.nan, 0, 0), (1e300, 0, 0), (9000, 0, 7), (9001, 0, 9)]
    labels = np.array([2, 2, 9, 1, 1, 1, 1, 2, 2, 5], np.int32)
    heights = heights_above_ground(Cloud(np.array(ground + others), labels))
    np.testing.assert_allclose(heights, [0, 0, 0, 2.5, 2, np.nan, np.nan, np.nan, 0, 2], atol=1e-9)


@given(seeds)
def test_the_density_does_not_depend_on_how_the_points_are_shared_out(seed):
    xyz = np.random.default_rng(seed).normal(0, 30, (20_000, 3))
    parts = np.split(xyz, [seed % 20_000])
    assert sum(map(Density.of, parts), Density()).spacing == Density.of(xyz).spacing


def test_the_usual_cells_are_those_of_usgs_quality_levels():
    assert [round_size(density**-0.5) for density in (8, 2, 0.5, 25)] == [0.5, 1, 2, 0.2]

"""Cutting and reading tiles, with no classifier involved."""

from pathlib import Path

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud import io
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.runs.tiling.outskirts import Outskirts
from sat_pointcloud.runs.tiling.spill import Spill
from sat_pointcloud.runs.tiling.survey import REACH, Sheet, Survey
from sat_pointcloud.runs.tiling.tiles import MARGIN, cut

CAPACITY = 60_000


def field(points, size, corner=(0, 0)):
    return np.random.default_rng(0).random((points, 3)) * (size, size, 10) + (*corner, 0)


def sheet_of(xyz, name="scan.las", point_format=6) -> Sheet:
    las = laspy.create(point_format=point_format)
    las.xyz = xyz
    las.write(name)
    return Sheet.of(io.open_scan(name), Options())


def tiles_of(sheet, *neighbours, capacity=CAPACITY):
    own, *others = (Spill.write(s.scan, Path(f"{n}.points")) for n, s in enumerate([sheet, *neighbours]))
    return cut(own, others, sheet.bounds, capacity)


SHAPES = {
    "even": field(200_000, 400),
    "a dense spot": np.vstack([field(50_000, 500), field(150_000, 8, (200, 200))]),
    "strays": np.vstack([field(200_000, 400), [[1e5, 1e5, 0], [-3e4, 5, 0]]]),
    "a line": field(200_000, 2000) * (0, 1, 1),
    "a lattice": np.mgrid[:450, :450, :1].reshape(3, -1).T.astype(float),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_point_is_in_one_tile_and_every_tile_fits(shape):
    sheet = sheet_of(SHAPES[shape])
    xyz, tiles = sheet.scan.read().xyz, tiles_of(sheet)
    times_owned = np.zeros(len(xyz), int)
    for tile in tiles:
        cloud, rows = tile.read_with_rows()
        assert len(cloud) <= 1.1 * CAPACITY
        assert np.array_equal(cloud.xyz[~cloud.margin], xyz[rows])
        times_owned[rows] += 1
    assert (times_owned == 1).all()
    assert len(tiles) <= 20


def test_a_tile_borrows_all_points_nearby_and_a_few_that_stand_for_those_beyond():
    west, east = sheet_of(field(5000, 80), "west.las"), sheet_of(field(40_000, 80, (80, 0)), "east.las")
    [tile] = tiles_of(west, east)
    cloud, lent = tile.read(), east.scan.read().xyz
    borrowed = cloud.xyz[cloud.margin]

    def between(xyz, start, stop):
        return xyz[(xyz[:, 0] >= 80 + start) & (xyz[:, 0] < 80 + stop)]

    assert len(between(borrowed, 0, MARGIN - 1)) == len(between(lent, 0, MARGIN - 1))
    assert len(between(borrowed, REACH + 1, np.inf)) == 0
    kept, distant = (between(xyz, MARGIN + 1, REACH - 1) for xyz in (borrowed, lent))
    assert len(kept) < len(distant) / 4
    assert kept[:, 2].min() == distant[:, 2].min()
    assert kept[:, 2].max() > 7
    assert cloud.mass[cloud.margin].sum() == west.bounds.grown(REACH).holds(lent).sum()


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 3000))
def test_outskirts_keep_the_lowest_of_each_square_metre_and_account_for_all(seed, blocks, most):
    records = np.zeros(3000, [("xyz", float, 3)])
    records["xyz"] = np.random.default_rng(seed).uniform((2, -5, 0), (12, 5, 6), (3000, 3))
    outskirts = Outskirts(Box(np.zeros(2), np.ones(2)), records.dtype)
    for block in np.array_split(records, blocks):
        outskirts.add(block)
    kept, mass = outskirts.records(most)

    def floor(xyz):
        return {(x // 1, y // 1): z for x, y, z in xyz[np.argsort(-xyz[:, 2])]}

    assert floor(kept["xyz"]) == pytest.approx(floor(records["xyz"]), abs=1e-5)
    assert mass.sum() == len(records)
    assert len(kept) <= max(most, 200)


@pytest.mark.parametrize(("own_format", "has_colour"), [(6, False), (7, True)])
def test_a_neighbour_in_another_format_does_not_change_the_fields(own_format, has_colour):
    west = sheet_of(field(500, 20), "west.las", own_format)
    east = sheet_of(field(500, 20, (19, 0)), "east.las", 13 - own_format)
    cloud = tiles_of(west, east)[0].read()
    assert len(cloud) == 1000
    assert (cloud.rgb is not None) == has_colour


def test_a_pile_of_points_that_no_cut_can_part_is_refused():
    with pytest.raises(SatpcError, match="remove the duplicates"):
        tiles_of(sheet_of(field(100_000, 0)))


def test_a_stray_point_does_not_make_neighbours_of_the_files_that_it_passes():
    west = sheet_of(np.vstack([field(1000, 100), [[9000, 50, 0]]]), "west.las")
    beside = sheet_of(field(1000, 100, (100 + REACH - 1, 0)), "beside.las")
    far = sheet_of(field(1000, 100, (1000, 0)), "far.las")
    survey = Survey([far, beside, west])
    assert survey.neighbours == {west: (beside,), beside: (west,), far: ()}
    assert survey.sites == [[west, beside], [far]]


def test_large_tiles_are_mostly_their_own_points():
    tiles = tiles_of(sheet_of(field(3_000_000, 450)), capacity=1_360_000)
    sizes = [len(tile.read()) for tile in tiles]
    assert len(tiles) == 3
    assert max(sizes) < 1_360_000
    assert sum(sizes) < 1.2 * 3_000_000

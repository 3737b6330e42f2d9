import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud.lidar.ground.spikes import contradicted
from tests.lidar.landscapes import flat, hillside, landscape, ridge, rolling

LANDFORMS = {
    "cliff": lambda x, y: 20.0 * (x > 40),
    "ditch": lambda x, y: -(2 - np.abs(x - 40)).clip(min=0),
    "heap": lambda x, y: (4 - 0.7 * np.hypot(x - 40, y - 40)).clip(min=0),
    "ridge": ridge,
    "terraces": lambda x, y: 2 * np.floor(x / 8),
}


def rejected(xyz, density):
    return contradicted(xyz.astype(np.float32), np.full(len(xyz), 0.9), density**-0.5)


@pytest.mark.parametrize("density", [0.5, 8])
@pytest.mark.parametrize("name", LANDFORMS)
def test_a_landform_stays(name, density):
    xyz = landscape(LANDFORMS[name], density=density)[0]["xyz"]
    assert len(rejected(xyz, density)) <= 0.001 * len(xyz)


@given(
    st.sampled_from([flat, rolling, hillside]),
    st.sampled_from([-12, -4, 4, 30]),
    st.tuples(st.integers(15, 65), st.integers(15, 65)),
)
def test_a_small_island_far_off_the_surface_goes(relief, lift, centre):
    xyz = landscape(relief, density=2)[0]["xyz"]
    island = (np.abs(xyz[:, :2] - centre) < 1).all(axis=1)
    xyz[island, 2] += lift
    assert set(rejected(xyz, 2)) == set(np.flatnonzero(island))


def test_ground_that_is_only_glimpsed_stays():
    xyz = landscape(hillside, density=0.03, size=150, noise=0.1)[0]["xyz"]
    assert not len(rejected(xyz, 10))

import numpy as np
import pytest

from sat_pointcloud.lidar.terrain.walls import wall_heights

X, Y = np.mgrid[:200, :200].astype(np.float32)


def test_the_middle_of_a_wide_roof_is_raised_from_all_sides():
    low = 8 * np.float32((np.abs(X - 100) < 60) & (np.abs(Y - 100) < 60))
    low[::3, ::2] = np.inf  # a sparse scan leaves cells empty
    least = wall_heights(low, 1.0)[0]
    assert least[100, 101] == pytest.approx(8 - 0.02 * 85, abs=0.1)
    assert not least[:38].any()


@pytest.mark.parametrize(
    "low",
    [20 * np.float32(X > 100), (30 - 0.6 * np.hypot(X - 100, Y - 100)).clip(min=0)],
    ids=["cliff", "heap"],
)
def test_land_is_reached_from_most_sides_without_a_wall(low):
    assert not np.any(wall_heights(low, 1.0))

import numpy as np
import pytest

from sat_pointcloud.core.cloud import Cloud
from tests.lidar.landscapes import GROUND, flat, landscape, town
from training import data, flaws, landforms
from training.augment import varied


def labelled(scan, truth):
    labels = np.select([truth == GROUND, truth == 6], [data.GROUND, data.BUILT], data.any_of("crown"))
    return Cloud(scan["xyz"] - (40, 40, 0), labels.astype(np.int32))


@pytest.mark.parametrize("seed", range(20))
def test_a_seed_fixes_a_well_formed_crop(seed):
    cloud = labelled(*town())
    first, second = (varied(cloud, 6000, True, np.random.default_rng(seed))[0] for _ in range(2))
    np.testing.assert_equal(first.arrays(), second.arrays())
    assert np.isfinite(first.xyz).all()
    assert {len(array) for array in first.arrays().values()} == {len(first)}


@pytest.mark.parametrize("seed", range(6))
def test_added_noise_lies_under_the_ground_and_added_roofs_over_it(seed):
    plain, rng = labelled(*landscape(flat)), np.random.default_rng(seed)
    noisy, built = flaws.with_low_noise(plain, rng), landforms.with_roofs(plain, rng)
    assert np.array_equal(noisy.labels == data.NOISE, noisy.xyz[:, 2] < -0.2)
    assert np.array_equal(built.labels != data.GROUND, built.xyz[:, 2] > 0.3)
    assert (built.labels != data.GROUND).any()

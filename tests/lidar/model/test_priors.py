import numpy as np
import pytest

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.model.priors import class_priors
from sat_pointcloud.lidar.seeds.samples import Samples

POINTS = 5000


def priors_from(choose, draw):
    """Class 1 is the top 3% of a trait that the features show dimly. `choose` picks the seeds of class 0."""
    rng = np.random.default_rng(draw)
    trait = np.sort(rng.normal(size=POINTS))
    features = rng.normal(trait[:, None], 0.5, (POINTS, 30)).astype(np.float32)
    common, rare = np.split(np.arange(POINTS), [POINTS * 97 // 100])
    codes = np.full(POINTS, NO_LABEL)
    codes[choose(common, rng)], codes[rng.choice(rare, 20, replace=False)] = 0, 1
    no, parts = np.zeros(POINTS, bool), np.ones((POINTS, 1), np.float32)
    samples = Samples(
        features, np.arange(POINTS), codes, no, parts, codes, no, no, trait, rng.permutation(POINTS), features
    )
    forest = Forest.fit(samples.seeds.features(), samples.seeds.codes, 2, 32)
    return class_priors(forest, np.ones((1, 2), np.float32), np.arange(2), samples, correcting=False)


@pytest.mark.parametrize("draw", range(5))
def test_seeds_at_random_lean_towards_the_common_class(draw):
    common, rare = priors_from(lambda rows, rng: rng.choice(rows, 20, replace=False), draw)
    assert common == 1
    assert 0.25 < rare < 0.5


@pytest.mark.parametrize("draw", range(5))
def test_seeds_along_the_edge_of_a_rare_class_do_not_shrink_it(draw):
    def corrections(rows, rng):
        return np.r_[rng.choice(rows, 4, replace=False), rng.choice(rows[-150:], 16, replace=False)]

    assert priors_from(corrections, draw).min() > 0.8

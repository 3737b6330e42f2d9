import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.seeds.active_learning import suggest

# Four kinds of thing, of 1,000 points each, that look nothing like one another.
KIND = np.repeat(np.arange(4), 1000)
LOOKS = FeatureTable.of((np.eye(4)[KIND] + np.random.default_rng(0).normal(0, 0.02, (4000, 4))).astype("f4"))
EVERY, NONE = np.arange(len(KIND)), np.empty(0, int)
ONE_CLASS, EVEN_DOUBT = np.full(len(KIND), 2), np.full(len(KIND), 0.7)


def test_each_kind_without_a_seed_is_asked_about_once():
    asked = suggest(LOOKS, ONE_CLASS, EVEN_DOUBT, np.array([0]), EVERY[1:], 3)
    assert sorted(KIND[asked]) == [1, 2, 3]


def test_a_doubtful_kind_goes_before_a_few_more_doubtful_points():
    confidence = np.where(KIND == 2, 0.6, 1.0)
    confidence[3000:3005] = 0.3
    assert KIND[suggest(LOOKS, ONE_CLASS, confidence, np.array([0]), EVERY[1:], 2)].tolist() == [2, 3]


def test_a_rare_class_gets_its_turn():
    labels = np.where(EVERY < 10, 17, 2)
    assert labels[suggest(LOOKS, labels, EVEN_DOUBT, NONE, EVERY, 6)].tolist() == [2, 17] * 3


@given(st.sets(st.integers(0, len(KIND) - 1), max_size=30), st.integers(0, 40), st.sampled_from([0.0, 1.0]))
def test_only_candidates_are_asked_and_none_twice(candidates, count, confidence):
    rows = np.array(sorted(candidates), int)
    asked = suggest(LOOKS, KIND, np.full(len(KIND), confidence), NONE, rows, count).tolist()
    assert len(asked) == len(set(asked)) == min(count, len(candidates))
    assert set(asked) <= candidates

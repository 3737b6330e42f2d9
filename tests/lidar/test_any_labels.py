"""Whatever mix of labels and options a scan comes with, it is classified or refused in words."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud import SatpcError, classify
from tests.lidar.landscapes import BUILDING, GROUND, TREE, town

SCAN, TRUTH = town(size=60, density=1, trees=12)
CODES = st.sampled_from([2, 3, 5, 6, 9, 17, 20])
SHARES = st.sampled_from([0, 0.003, 0.05, 0.5, 1])
OPTIONS = [
    {},
    {"add_auto_seeds": True},
    {"find": [2]},
    {"complete": [2, 6]},
    {"clicked": [2]},
    {"auto_seeds": False},
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    st.lists(st.tuples(CODES, SHARES), min_size=3, max_size=3),
    st.sampled_from(OPTIONS),
    st.sampled_from([None, TRUTH, np.ones_like(TRUTH), np.zeros_like(TRUTH), np.roll(TRUTH, 1) + 1]),
)
def test_seeds_keep_their_class_and_the_rest_gets_one(labelling, options, previous):
    labels, draws = np.zeros_like(TRUTH), np.random.default_rng(0).random(len(TRUTH))
    for kind, (code, share) in zip((GROUND, TREE, BUILDING), labelling, strict=True):
        labels[(kind == TRUTH) & (draws < share)] = code
    try:
        result, confidence = classify(
            **SCAN, labels=labels, previous=previous, confidence=True, units="m", **options
        )
    except SatpcError:
        assert labels.all() or len(np.unique(labels)) < 3
        return
    assert np.array_equal(result[labels > 0], labels[labels > 0])
    assert result.min() > 0
    assert np.isfinite(confidence).all()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud.kernels.sorting import runs_of, sorting_order
from sat_pointcloud.kernels.threads import picked


@pytest.mark.parametrize("distinct", [1, 3, 2**62])
def test_many_keys_are_sorted_however_few_differ(distinct):
    keys = np.random.default_rng(0).integers(distinct, size=1_100_000)
    order = sorting_order(keys)
    assert np.array_equal(picked(keys, order), np.sort(keys))
    assert np.array_equal(np.sort(order), np.arange(len(keys)))


@given(st.lists(st.integers(0, 99)), st.integers(0, 5))
def test_runs_match_numpy(keys, bits):
    keys = np.sort(np.array(keys, np.int64))
    assert np.array_equal(runs_of(keys, bits), np.unique(keys >> bits, return_inverse=True)[1])

"""Each operation on vectors, compiled, against the numpy that says what it means."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sat_pointcloud.kernels.machine_code import has_feature
from sat_pointcloud.kernels.threads import kernel
from sat_pointcloud.kernels.vectors import (
    add_at,
    bits,
    doubles,
    floats_at,
    floor,
    integers_at,
    lanes,
    load,
    lowest_bit,
    mask_of,
    multiply,
    put,
    singles,
    spread,
    sqrt,
    store,
    tagged,
    take,
    total,
    where,
)


@kernel
def arithmetic(table, rows, addresses, count, out):
    first, second = load(table, (1, 0)), load(table, (2, 3))
    store(out, (0, 0), (1 - first) * second / 3 + sqrt(abs(first)) + floor(second))
    store(out, (1, 0), singles(doubles(first) * 1e30 * 1e30 / 1e59) + spread(total(second)))


@kernel
def choices(table, rows, addresses, count, out):
    first, second = load(table, (1, 0)), load(table, (2, 0))
    store(out, (0, 0), where(first < second, first, 7))
    store(out, (1, 0), where(mask_of(bits(first > 0.0) ^ count), second, first))
    out[2, 0] = lowest_bit(count)


@kernel
def scattered(table, rows, addresses, count, out):
    some = take(rows, lanes(0, count))
    put(out, (lanes(0, count), 1), take(table, (some, 2)))
    add_at(out, (load(rows, 0), 3), take(table, (4, lanes(1, count + 1))))


@kernel
def by_address(table, rows, addresses, count, out):
    store(out, (0, 0), take(floats_at(addresses[0], table.shape[1]), (load(integers_at(addresses[1]), 0), 5)))


@pytest.mark.parametrize("function", [arithmetic, choices, scattered, by_address])
@given(seed=st.integers(0, 999), count=st.integers(1, 11))
def test_machine_code_does_what_numpy_does(function, seed, count):
    rng = np.random.default_rng(seed)
    table, rows = rng.normal(size=(12, 12)).astype(np.float32), rng.integers(12, size=12, dtype=np.int32)
    addresses, (compiled, plain) = (
        np.array([table.ctypes.data, rows.ctypes.data]),
        np.zeros((2, 12, 12), "f4"),
    )
    function(table, rows, addresses, count, compiled)
    function.function(table, rows, addresses, count, plain)
    assert plain.any()
    np.testing.assert_allclose(compiled, plain, atol=1e-5)


@kernel
def clip_and_tag(values, tag, keys):
    store(keys, 0, tagged(min(max(load(values, 0), 0), 2), tag))


def test_tags_break_ties_and_change_no_order():
    values, (low, high) = np.array([-1, 0, 1e-30, 0.5, 1, 1.0000001, 2, 3], np.float32), np.empty((2, 8))
    clip_and_tag(values, 0, low)
    clip_and_tag(values, 2**29 - 1, high)
    np.testing.assert_array_equal(high, tagged(values.clip(0, 2), 2**29 - 1))
    assert (low < high).all() and (high[1:-2] < low[2:-1]).all()


@kernel
def dense(inputs, by_columns, count, weights, bias, out):
    multiply(inputs, by_columns, count, weights, bias, out)


@given(st.integers(0, 999), st.booleans(), st.integers(0, 20), st.integers(1, 24), st.integers(1, 14))
def test_a_product_of_any_shape_matches_numpy(seed, by_columns, count, depth, vectors):
    rng, (compiled, plain) = np.random.default_rng(seed), np.ones((2, 24, 120), "f4")
    inputs, layer = (rng.normal(size=shape).astype("f4") for shape in ((24, 25), (depth + 1, 8 * vectors)))
    dense(inputs, by_columns, count, layer[1:], layer[0], compiled)
    dense.function(inputs, by_columns, count, layer[1:], layer[0], plain)
    np.testing.assert_allclose(compiled, plain, atol=1e-5)


@pytest.mark.skipif(not has_feature("avx512f"), reason="needs a processor with AVX-512")
def test_products_are_the_same_to_the_bit_without_avx_512():
    program = f"""
import sys, numpy as np
sys.path.insert(0, {str(Path(__file__).parent)!r})
from test_vectors import dense
layer, out = np.random.default_rng(0).normal(size=(2, 24, 104)).astype("f4")
dense(layer.copy(), 0, 24, layer[1:], layer[0], out)
print(out.tobytes().hex())
"""
    outputs = [
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"SATPC_NO_AVX512": flag})
        for flag in ("", "1")
    ]
    assert outputs[0] == outputs[1]

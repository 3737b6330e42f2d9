"""Eight numbers at a time, for the loops that a compiler would leave scalar.

In a kernel, each of these is a machine instruction or two, and so are arithmetic, comparisons, `abs`, `min`
and `max` on vectors. The numpy here says what they mean. Nothing checks bounds.
"""

import ctypes
import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

LANES = 8
PRODUCT_ROWS = 6
TAG_MASK = (1 << 29) - 1  # the bits of a float64 that a float32 leaves free
NEVER_ZERO = 1e-60  # keeps a tag from making a subnormal number, which is slow
_CACHE_LINE = 64  # bytes
_ANY = 1 << 31  # rows

Vector = Any
Index = Any  # an integer for each axis


def load(array: np.ndarray, index: Index) -> Vector:
    """The numbers that lie in memory from this place on."""
    return array.ravel()[np.ravel_multi_index(np.atleast_1d(index), array.shape) :][:LANES].copy()


def store(array: np.ndarray, index: Index, vector: Vector) -> None:
    array.ravel()[np.ravel_multi_index(np.atleast_1d(index), array.shape) :][:LANES] = vector


def lanes(first: int, stop: int) -> Vector:
    """Consecutive indices. The last before `stop` fills any lanes that are left, so a loop needs no tail."""
    return np.minimum(first + np.arange(LANES), stop - 1)


def take(array: np.ndarray, index: Index) -> Vector:
    """`array[index]`, where the index of any axis may be a vector."""
    return array[index]


def put(array: np.ndarray, index: Index, vector: Vector) -> None:
    array[index] = vector


def add_at(array: np.ndarray, index: Index, vector: Vector) -> None:
    np.add.at(array, index, vector)


def spread(value: float) -> Vector:
    """One float32 in every lane. Beside a vector, a number spreads by itself."""
    return np.full(LANES, value, np.float32)


def singles(vector: Vector) -> Vector:
    return vector.astype(np.float32)


def doubles(vector: Vector) -> Vector:
    """As float64, which then prevails in arithmetic."""
    return vector.astype(np.float64)


def sqrt(vector: Vector) -> Vector:
    """Of a single float too, for which numba's own would call a library."""
    return np.sqrt(vector)


def floor(vector: Vector) -> Vector:
    return np.floor(vector)


def where(mask: Vector, vector: Vector, otherwise: Vector) -> Vector:
    return np.where(mask, vector, otherwise)


def bits(mask: Vector) -> int:
    """One for each lane, the first lowest."""
    return int(np.packbits(mask, bitorder="little")[0])


def mask_of(number: int) -> Vector:
    """The reverse of `bits`."""
    return number >> np.arange(LANES) & 1 == 1


def lowest_bit(number: int) -> int:
    return (int(number) & -int(number)).bit_length() - 1


def total(vector: Vector) -> np.float32:
    return vector.sum()


def tagged(vector: Vector, tag: int) -> Vector:
    """float64 keys that sort as the float32 lanes do, and then by the tag, which is their low bits."""
    return ((vector.astype(np.float64) + NEVER_ZERO).view(np.int64) & ~TAG_MASK | tag).view(np.float64)


def multiply(
    inputs: np.ndarray, by_columns: bool, count: int, weights: np.ndarray, bias: np.ndarray, out: np.ndarray
) -> None:
    """A dense layer of whole vectors on the first rows, or columns. `count` is rounded up to PRODUCT_ROWS."""
    rows = -(-count // PRODUCT_ROWS) * PRODUCT_ROWS
    out[:rows, : len(bias)] = (inputs.T if by_columns else inputs)[:rows, : len(weights)] @ weights + bias


def floats_at(address: int, columns: int) -> np.ndarray:
    """A float32 matrix that the caller keeps alive. This is how a kernel takes any number of arrays."""
    return np.ctypeslib.as_array(ctypes.cast(int(address), ctypes.POINTER(ctypes.c_float)), (_ANY, columns))


def integers_at(address: int) -> np.ndarray:
    """The same, for a list of int32."""
    return floats_at(address, 1)[:, 0].view(np.int32)


def padded(count: int) -> int:
    """So many numbers, rounded up to whole vectors. For the callers of kernels."""
    return -(-count // LANES) * LANES


def aligned(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> np.ndarray:
    """`np.empty` from the start of a cache line. A vector that lies across two takes twice as long."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(shape)

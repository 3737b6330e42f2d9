"""Arrays that arrive from outside, checked and given the form that a Cloud holds."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.parsing import LARGEST_CODE


def numbers(name: str, values: ArrayLike, rows: int | None, *columns: int) -> np.ndarray:
    """An array of the given shape, where `rows` is None for any number."""
    shape = str(("n" if rows is None else rows, *columns)).replace("'", "")
    wanted = f"{name} must be an array of numbers with shape {shape}"
    try:
        array = np.asarray(values)
    except ValueError:
        raise SatpcError(f"{wanted}, but its rows differ in length.") from None
    if array.dtype.kind not in "iuf":
        raise SatpcError(f"{wanted}, not of {array.dtype}.")
    if array.ndim == 0 or array.shape != (len(array) if rows is None else rows, *columns):
        raise SatpcError(f"{wanted}, not {array.shape}.")
    return array


def codes(name: str, values: ArrayLike, rows: int | None = None) -> np.ndarray:
    """Class codes as a new int32 array. Floats are welcome if whole, and NaN or masked is no label."""
    array = numbers(name, values, rows)
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(values), np.nan, array)
    if not np.can_cast(array.dtype, np.int32):
        array = np.where(np.isnan(array), NO_LABEL, array.astype(np.float64))
        wrong = array[(np.abs(array) > LARGEST_CODE) | (array != np.rint(array))]
        if len(wrong):
            raise SatpcError(f"{name} must hold class codes, which are whole numbers, not {wrong[0]:g}.")
    return array.astype(np.int32)


def measure(name: str, values: ArrayLike | None, rows: int | None = None, *columns: int) -> np.ndarray | None:
    """Something that the scanner measured, if it did, as a new array with no value that is not finite."""
    if values is None:
        return None
    return np.nan_to_num(numbers(name, values, rows, *columns), posinf=0, neginf=0)


def among(labels: np.ndarray, wanted: Iterable[int]) -> np.ndarray:
    """What `np.isin` gives, but many times faster for a few codes."""
    mask = np.zeros(labels.shape, bool)
    for code in wanted:
        mask |= labels == code
    return mask

"""Sorting on all threads, and the runs of equal keys that it leaves."""

import numpy as np

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import BLOCK_ROWS, kernel, parallel_map, rowwise

_BUCKET_ROWS = 4 * BLOCK_ROWS
_SAMPLE = 64  # keys for each bucket, to find where they part


def sorting_order(keys: np.ndarray) -> np.ndarray:
    """What `np.argsort` gives. Equal keys stand in any order."""
    if len(keys) < 4 * _BUCKET_ROWS:
        return np.argsort(keys)
    limits = np.sort(keys[:: _BUCKET_ROWS // _SAMPLE])[_SAMPLE::_SAMPLE]
    buckets, order = Groups(rowwise(limits.searchsorted, keys)), np.empty(len(keys), np.intp)

    def sort(bucket: int) -> None:
        span = slice(*buckets.starts[bucket : bucket + 2])
        order[span] = buckets.members[span].take(np.argsort(keys.take(buckets.members[span])))

    parallel_map(sort, range(len(buckets)))
    return order


def runs_of(keys: np.ndarray, dropped_bits: int = 0) -> np.ndarray:
    """Number the runs of int64 keys that are equal, but for their lowest bits."""
    numbers = np.empty(len(keys), np.int32)
    _number_runs(keys, dropped_bits, numbers)
    return numbers


@kernel
def _number_runs(keys: np.ndarray, dropped_bits: int, numbers: np.ndarray) -> None:
    count = 0
    for row in range(len(keys)):
        count += (keys[row] ^ keys[max(row - 1, 0)]) >> dropped_bits != 0
        numbers[row] = count

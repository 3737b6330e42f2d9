"""Points that stand in the very same place, as when a strip was merged in twice. They count once."""

import numpy as np

from sat_pointcloud.core.cloud import Cloud

_MIXERS = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


def find_duplicates(cloud: Cloud) -> tuple[np.ndarray, np.ndarray]:
    """The rows that repeat another point, and the row of the one that stands for each."""
    keys = np.zeros(len(cloud), np.uint64)
    for position, mixer in zip(cloud.xyz.T, _MIXERS, strict=True):
        keys ^= position.view(np.uint64)
        keys *= np.uint64(mixer)
        keys ^= keys >> np.uint64(32)
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    rows = np.flatnonzero(np.isin(keys >> np.uint64(42), repeated >> np.uint64(42), kind="table"))
    # Which one stands for the rest depends on what was measured there, and not on their order.
    measures = [field[rows] for field in (cloud.intensity, cloud.return_number) if field is not None]
    rows = rows[np.lexsort([*measures, keys[rows]])]
    first = np.r_[True, (np.diff(cloud.xyz[rows], axis=0) != 0).any(axis=1)][: len(rows)]
    return rows[~first], rows[first][np.cumsum(first)[~first] - 1]

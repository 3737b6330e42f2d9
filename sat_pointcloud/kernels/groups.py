"""Rows gathered into groups, such as the points of each voxel."""

import numpy as np

from sat_pointcloud.kernels.threads import BLOCK_ROWS, in_blocks, kernel
from sat_pointcloud.kernels.vectors import LANES, doubles, lanes, load, put, spread, take

_EQUAL = np.empty(0, np.float32)


class Groups:
    """The rows of a group are `members[starts[group] : starts[group + 1]]`."""

    def __init__(self, group_of: np.ndarray) -> None:
        """`group_of` gives each row's group, numbered from 0."""
        self.of = np.ascontiguousarray(group_of, np.int32)
        ends, self.members = (
            np.zeros(int(self.of.max(initial=-1)) + 3, np.int32),
            np.empty(len(self.of), np.int32),
        )
        _sort_by_counting(self.of, ends, self.members)
        self.starts = ends[:-1]

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def firsts(self) -> np.ndarray:
        """The first row of each group. None may be empty."""
        return self.members[self.starts[:-1]]

    @property
    def lasts(self) -> np.ndarray:
        return self.members[self.starts[1:] - 1]

    def means(self, values: np.ndarray, weights: np.ndarray = _EQUAL) -> np.ndarray:
        """Of float32 values, with a row or a number for each row."""
        table = np.ascontiguousarray(values, np.float32).reshape(len(values), values[:1].size)
        means = np.empty((len(self), table.shape[1]), np.float32)
        size = BLOCK_ROWS * len(self) // max(len(values), 1) + 1
        in_blocks(_average, len(self), self.starts, self.members, table, weights, means, size=size)
        return means.reshape(len(self), *values.shape[1:])


def least_by(group_of: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """The least value of each group, or infinity."""
    least = np.full(groups, np.inf, np.float32)
    _lower(group_of, np.ascontiguousarray(values, np.float32), least)
    return least


def rows_of_least(group_of: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """The last row that has each group's least float32 value. No group may be empty."""
    least, rows = np.full(groups, np.inf, np.float32), np.zeros(groups, np.int32)
    _find_least(group_of, np.ascontiguousarray(values, np.float32), least, rows)
    return rows


def sums_by(group_of: np.ndarray, values: np.ndarray, groups: int) -> np.ndarray:
    """What `np.bincount` gives, without its copies of both arrays."""
    sums = np.zeros(groups)
    _add(group_of, np.ascontiguousarray(values, np.float32), sums)
    return sums


@kernel
def _lower(group_of: np.ndarray, values: np.ndarray, least: np.ndarray) -> None:
    for row in range(len(group_of)):
        least[group_of[row]] = min(least[group_of[row]], values[row])


@kernel
def _find_least(group_of: np.ndarray, values: np.ndarray, least: np.ndarray, rows: np.ndarray) -> None:
    for row in range(len(group_of)):
        group = group_of[row]
        rows[group] += (row - rows[group]) * (values[row] <= least[group])
        least[group] = min(least[group], values[row])


@kernel
def _add(group_of: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(group_of)):
        sums[group_of[row]] += values[row]


@kernel
def _sort_by_counting(group_of: np.ndarray, ends: np.ndarray, members: np.ndarray) -> None:
    for row in range(len(group_of)):
        ends[group_of[row] + 2] += 1
    for group in range(2, len(ends)):
        ends[group] += ends[group - 1]
    for row in range(len(group_of)):
        slot = ends[group_of[row] + 1]
        members[slot], ends[group_of[row] + 1] = row, slot + 1


@kernel
def _average(
    start: int,
    stop: int,
    starts: np.ndarray,
    members: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
) -> None:
    width = values.shape[1]
    for group in range(start, stop):
        for first in range(0, width, LANES):
            columns, whole = lanes(first, width), first + LANES <= width
            sums, total = doubles(spread(0)), 0.0
            for slot in range(starts[group], starts[group + 1]):
                row = members[slot]
                weight = weights[row] if len(weights) else 1.0
                sums += (
                    doubles(load(values, (row, first)) if whole else take(values, (row, columns))) * weight
                )
                total += weight
            put(means, (group, columns), sums * (1 / max(total, 1e-30)))

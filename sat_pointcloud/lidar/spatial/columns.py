"""Values that are stored once for a whole voxel, raster cell or segment."""

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks


@dataclass(frozen=True, eq=False)
class Columns:
    """Features that groups of points share, such as those of one voxel."""

    values: np.ndarray  # (groups, columns) float32
    group_of: np.ndarray | None = None  # (points,) int32; None when each point is its own group
    levels: int = 0  # the first few columns are elevations, and are read as the point's height above them
    count: int | None = None  # of the columns, if not all. Any beyond the last are copies of it.

    @property
    def width(self) -> int:
        return self.values.shape[1] if self.count is None else self.count

    @property
    def layout(self) -> tuple[int, ...]:
        """The addresses of the values and of any groups, the columns stored and given, and the `levels`."""
        assert self.values.flags.c_contiguous and self.values.dtype == np.float32
        assert self.group_of is None or (self.group_of.flags.c_contiguous and self.group_of.dtype == np.int32)
        groups = 0 if self.group_of is None else self.group_of.ctypes.data
        return self.values.ctypes.data, groups, self.values.shape[1], self.width, self.levels


def side_by_side(*arrays: np.ndarray) -> np.ndarray:
    """`np.column_stack` as float32, on all threads."""
    parts = [array if array.ndim == 2 else array[:, None] for array in arrays]
    columns = [column for part in parts for column in part.T]
    table = np.empty((len(arrays[0]), len(columns)), np.float32)

    def fill(start: int, stop: int) -> None:
        for number, column in enumerate(columns):
            table[start:stop, number] = column[start:stop]

    in_blocks(fill, len(table), size=2 * SMALL_BLOCK)  # a block stays in the cache
    return table

"""Values that are stored once for a whole voxel, raster cell or segment."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Columns:
    """Features that groups of points share, such as those of one voxel."""

    values: np.ndarray  # (groups, columns) float32
    group_of: np.ndarray | None = None  # (points,) int32; None when each point is its own group
    levels: int = 0  # the first few columns are elevations, and are read as the point's height above them

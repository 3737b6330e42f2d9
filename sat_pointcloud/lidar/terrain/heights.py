"""Heights above the ground, as a filter finds it, and as the stock model or labels correct it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sat_pointcloud.lidar.spatial.columns import Columns, side_by_side
from sat_pointcloud.lidar.spatial.raster import Grid, fill
from sat_pointcloud.lidar.terrain import ground_filter
from sat_pointcloud.lidar.terrain.walls import wall_heights
from sat_pointcloud.lidar.terrain.wide_roofs import RoofFinder

_FINE_CELL = 0.22  # metres, at least
_COARSE_CELL = 0.75
_TREND_CELLS = 6
_FEATURE_RADII = (1, 3, 8, 24)  # metres
_LOOSE_FIT = 0.25  # metres above the last surface within which a point may be ground
_TIGHT_FIT = 0.06
_FIT_PER_SPACING = 0.1  # more of the relief hides between sparse points
_SUNKEN = 1.0  # metres below the surface at which a point is an outlier
_DELIVERED_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Terrain:
    grid: Grid
    trend_cell: float
    z: np.ndarray
    ground: np.ndarray  # (n,) bool: the points that are taken for ground
    heights: np.ndarray  # (n,) metres above those
    rough_heights: np.ndarray  # (n, 2) above two earlier surfaces, which err in other places
    openings: Columns
    walls: Columns  # see `wall_heights`

    @classmethod
    def of(cls, xyz: np.ndarray, spacing: float, porous: np.ndarray, find_roofs: RoofFinder) -> Terrain:
        """Filter the lowest points of coarse cells, then close in on the ground in two finer fits.

        `xyz` is (n, 3), in metres. `porous` is (n,) bool: the pulse went on.
        """
        z = xyz[:, 2].copy()
        fine = Grid(xyz, _doubled_to(1.5 * spacing, _FINE_CELL))
        coarse = Grid(xyz, _doubled_to(spacing, _COARSE_CELL))
        sound = ground_filter.without_low_outliers(coarse, z)
        low = coarse.lowest(sound)
        lowest = sound == coarse.at_points(low)
        opened = ground_filter.openings(low, coarse.cell)
        firm = coarse.total(lowest & ~porous) > 0
        bare = ground_filter.unshaved(low, opened, coarse.cell)
        bare &= ~find_roofs(low, -coarse.lowest(-z), bare, coarse.cell)
        footing = lowest & coarse.at_points(ground_filter.regained(low, firm, bare, coarse.cell))

        floor = height_above(coarse, z, footing, passes=3)
        # Averaging over a cell is biased on a slope, so the fine fits work on what is left of a smooth trend.
        level = height_above(Grid(xyz, _TREND_CELLS * coarse.cell), z, footing, passes=2)
        eligible, slack = (floor > -_SUNKEN) & ~porous & np.isfinite(sound), _FIT_PER_SPACING * spacing
        loose = height_above(fine, level, eligible & (floor < _LOOSE_FIT + slack))
        ground = eligible & (loose < _TIGHT_FIT + slack)
        surfaces = [np.nan_to_num(opened[radius], posinf=0) for radius in _FEATURE_RADII]
        return cls(
            grid=fine,
            trend_cell=_TREND_CELLS * coarse.cell,
            z=z,
            ground=ground,
            heights=height_above(fine, level, ground),
            rough_heights=side_by_side(floor, loose),
            openings=coarse.columns(surfaces, levels=len(surfaces)),
            walls=coarse.columns(wall_heights(low, coarse.cell)),
        )

    def through(self, ground: np.ndarray, xyz: np.ndarray) -> Terrain:
        """The terrain through better (n,) `ground` than the filter's, whose heights become a rough guess."""
        if not ground.any():
            return replace(self, ground=ground)
        level = height_above(Grid(xyz, self.trend_cell), self.z, ground, passes=2)
        rough = side_by_side(self.rough_heights[:, 0], self.heights)
        return replace(
            self, ground=ground, heights=height_above(self.grid, level, ground), rough_heights=rough
        )

    def is_delivered(self, known_ground: np.ndarray) -> bool:
        """Whether the labels hold most of the ground, as in a delivered tile."""
        return bool((known_ground & self.ground).sum() > _DELIVERED_SHARE * self.ground.sum())

    def heights_given(self, known_ground: np.ndarray) -> np.ndarray:
        """Heights above the labelled ground, if that is most of it. A few seeds are not worth a new fit."""
        if not self.is_delivered(known_ground):
            return self.heights
        return height_above(self.grid, self.z, known_ground, passes=3)


def height_above(grid: Grid, z: np.ndarray, ground: np.ndarray, passes: int = 1) -> np.ndarray:
    """Each point's height above a surface through the `ground` points.

    One pass averages, which rounds off edges. Further passes fit what is left, and restore them.
    """
    rows, heights = np.flatnonzero(ground), z
    for _ in range(passes):
        heights = grid.above(fill(*grid.spread(heights, rows)), heights)
    return heights


def _doubled_to(cell: float, least: float) -> float:
    return cell * 2 ** max(0, int(np.ceil(np.log2(least / cell))))

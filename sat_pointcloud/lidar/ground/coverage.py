"""Where a scan shows no ground, so that its terrain and its heights are a guess."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.raster import Grid, blur

_CELL = 4.0  # metres
_REACH = 5  # cells
_SEEN = 0.08  # the share of the cells within reach that must hold ground; a rainforest has several times that
_LARGE_SHARE, _LARGE_AREA = 0.1, 20_000  # of a scan, and square metres; either is worth a warning
_DOUBT = 0.5  # what a guess's confidence is multiplied by


@dataclass(frozen=True, eq=False)
class Unseen:
    points: np.ndarray  # (n,) bool
    area: float  # square metres, without a tile's margin
    share: float  # of all that is scanned
    deepest: int  # the point that is farthest into it
    in_tile: bool

    @classmethod
    def of(cls, scene: Scene, ground: np.ndarray, groundless: np.ndarray, own: np.ndarray) -> Unseen:
        """All are (n,) bool: see `Recognition` for `groundless`. Points that are not `own` are a margin."""
        grid = Grid(scene.xyz, max(_CELL, 2 * scene.frame.spacing))
        points = grid.total()
        around = blur(points > 0, _REACH)
        unseen = blur(grid.total(ground) > 0, _REACH) < _SEEN * around
        # With no ground at all, the lowest things pass for it. The stock model can tell that they are not.
        unseen |= blur(grid.total(groundless) / np.maximum(points, 1), _REACH) > around / 2
        counted = unseen & (grid.total(own) > 0)
        deepest = int(np.argmax((grid.cell_of == (blur(counted, _REACH) * counted).argmax()) & own))
        area, share = counted.sum() * grid.cell**2, counted.sum() / np.count_nonzero(points)
        return cls(grid.at_points(unseen), area, share, deepest, in_tile=not own.all())

    def doubted(self, confidence: np.ndarray, free: np.ndarray) -> np.ndarray:
        return np.where(self.points & free, confidence * np.float32(_DOUBT), confidence)

    def warnings(self, place_of: Callable[[int], str]) -> list[str]:
        if self.share < _LARGE_SHARE and self.area < _LARGE_AREA:
            return []
        share = "" if self.in_tile else f"{self.share:.0%} of the scan, "
        return [
            f"No ground shows in {share}about {float(f'{self.area:.2g}'):,.0f} m² around "
            f"{place_of(self.deepest)}, so the terrain and the heights there are a guess: "
            "add any file that holds the ground, or label a few points of it."
        ]

"""A vertical slice through a scan, in which ground under trees can be seen and clicked."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sat_pointcloud.viewer.camera import direction


@dataclass(frozen=True, eq=False)
class Section:
    centre: np.ndarray  # a point in its middle plane
    azimuth: float  # degrees: the compass bearing in which it is looked at, and moved
    thickness: float  # metres

    @classmethod
    def facing(cls, right: np.ndarray, centre: np.ndarray, thickness: float) -> Section:
        """Across the screen of a camera with this right-hand axis. That serves even from straight above."""
        return cls(centre, float(np.degrees(np.arctan2(right[0], right[1]))) - 90, thickness)

    @property
    def normal(self) -> np.ndarray:
        return direction(self.azimuth, 0)

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """Metres beyond the middle plane."""
        return points @ self.normal.astype(points.dtype) - self.centre @ self.normal

    def holds(self, points: np.ndarray) -> np.ndarray:
        return np.abs(self.offsets(points)) <= self.thickness / 2

    def span(self, points: np.ndarray) -> tuple[float, float]:
        """Metres from the first of the points to the middle plane, and to the last of them."""
        offsets = self.offsets(points)
        return float(-offsets.min()), float(offsets.max() - offsets.min())

    def moved(self, metres: float, points: np.ndarray) -> Section:
        """It stops at the ends of the points."""
        position, length = self.span(points)
        return replace(self, centre=self.centre + np.clip(metres, -position, length - position) * self.normal)

"""A pinhole camera: where to put it, and where points land on the screen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

FIELD_OF_VIEW = 30.0  # degrees, from top to bottom
FROM_SOUTH, FROM_WEST, ELEVATION = 200.0, 250.0, 38.0  # degrees: the first view is oblique, and well above
FILL = 0.94  # the share of the frame that the scan takes


def direction(azimuth: float, elevation: float) -> np.ndarray:
    """The unit vector at a compass bearing and an angle above the horizon, both in degrees."""
    bearing, tilt = np.radians([azimuth, elevation])
    return np.array([np.sin(bearing) * np.cos(tilt), np.cos(bearing) * np.cos(tilt), np.sin(tilt)])


def focal_length(height: int) -> float:
    """In pixels, for a frame of this height."""
    return height / 2 / np.tan(np.radians(FIELD_OF_VIEW / 2))


@dataclass(frozen=True, eq=False)
class Camera:
    eye: np.ndarray
    axes: np.ndarray  # rows: right, down and forward
    size: tuple[int, int]  # width and height in pixels

    @classmethod
    def framing(
        cls, points: np.ndarray, size: tuple[int, int], bearing: tuple[float, float] | None = None
    ) -> Camera:
        """The nearest camera to see all the points: from an azimuth and elevation, or their long side."""
        width, length, _ = np.ptp(points, axis=0)
        azimuth, elevation = bearing or (FROM_WEST if length > 1.3 * width else FROM_SOUTH, ELEVATION)
        forward, right = -direction(azimuth, elevation), direction(azimuth - 90, 0)
        axes = np.array([right, np.cross(forward, right), forward])
        local = points @ axes.T
        # Push each side of the viewing pyramid in until it touches a point. Opposite sides then meet
        # in a line, and the eye goes on whichever of the two lines is farther back.
        slopes = FILL * np.array(size) / 2 / focal_length(size[1])
        high = (local[:, :2] - slopes * local[:, 2:]).max(axis=0)
        low = (local[:, :2] + slopes * local[:, 2:]).min(axis=0)
        depth = min(*((low - high) / (2 * slopes)), local[:, 2].min() - 1)
        return cls(np.append((low + high) / 2, depth) @ axes, axes, size)

    @property
    def focal(self) -> float:
        return focal_length(self.size[1])

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pixels from the top left corner, and depths. A point behind the camera lands on NaN."""
        local = (points - self.eye.astype(points.dtype)) @ self.axes.T.astype(points.dtype)
        depth = np.where(local[:, 2] > 0, local[:, 2], np.nan)
        return local[:, :2] * (self.focal / depth[:, None]) + np.array(self.size) / 2, depth

    def point_size(self, points: np.ndarray, diameter: float) -> float:
        """The width in pixels of something `diameter` metres wide, among the points in view."""
        pixels, depth = self.project(points[:: max(1, len(points) // 5_000)])
        in_view = ((pixels >= 0) & (pixels < self.size)).all(axis=1)
        size = diameter * self.focal / np.median(depth[in_view]) if in_view.any() else np.inf
        return float(np.clip(size, 1.5, self.size[1] / 80))

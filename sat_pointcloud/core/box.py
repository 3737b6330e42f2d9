"""Rectangles on the map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Box:
    """It holds its low edges and not its high ones, so a point is in one of two boxes that touch.

    Methods take (n, 2) or (n, 3) coordinates in metres, and ignore z.
    """

    low: np.ndarray  # x, y
    high: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray) -> Box:
        """The least box that holds the points. With none, it is inside out and holds nothing."""
        x, y = points[:, 0], points[:, 1]
        low, high = (
            [x.min(initial=np.inf), y.min(initial=np.inf)],
            [x.max(initial=-np.inf), y.max(initial=-np.inf)],
        )
        return cls(np.array(low), np.nextafter(high, np.inf))

    def __or__(self, other: Box) -> Box:
        return Box(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def grown(self, metres: float) -> Box:
        return Box(self.low - metres, self.high + metres)

    def split(self, axis: int, at: float) -> tuple[Box, Box]:
        along = np.arange(2) == axis
        return Box(self.low, np.where(along, at, self.high)), Box(np.where(along, at, self.low), self.high)

    def holds(self, points: np.ndarray) -> np.ndarray:
        x, y = points[:, 0], points[:, 1]
        return (self.low[0] <= x) & (x < self.high[0]) & (self.low[1] <= y) & (y < self.high[1])

    def meets(self, bounds: np.ndarray) -> np.ndarray:
        """Which rows of (n, 4) west, south, east and north edges touch this box."""
        west, south, east, north = bounds.T
        return (
            (west <= self.high[0]) & (east >= self.low[0]) & (south <= self.high[1]) & (north >= self.low[1])
        )

    def distances(self, points: np.ndarray) -> np.ndarray:
        """How much the box must grow to reach each point. It is negative inside."""
        return np.maximum(self.low - points[:, :2], points[:, :2] - self.high).max(axis=1)

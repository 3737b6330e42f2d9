"""The outline of a small file, which tells a tile that was cut from its neighbour from a plot beside one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_WIDEST = 150.0  # metres; a plot of one hectare fits, whatever its shape and slant
_STRAYS = 0.01  # the share of a file's points that may lie far from the rest
_TOUCHING = 2  # spacings between two outlines, or of overlap


@dataclass(frozen=True, eq=False)
class Outline:
    """The convex hull of a file's points on the map, strays apart."""

    corners: np.ndarray  # (n, 2), in turn
    points: int = 0

    @classmethod
    def empty(cls) -> Outline:
        return cls(np.empty((0, 2)))

    def plus(self, xy: np.ndarray) -> Outline | None:
        """With these points too. None once the file is wider than a plot."""
        if not len(xy):
            return self
        anchor = self.corners[0] if self.points else xy[np.argpartition(xy[:, 0], len(xy) // 2)[len(xy) // 2]]
        near = xy[np.abs(xy - anchor).max(axis=1) <= _WIDEST]
        if len(near) < (1 - _STRAYS) * len(xy):
            return None
        corners = _hull(np.concatenate([self.corners, near]))
        return Outline(corners, self.points + len(near)) if np.ptp(corners, axis=0).max() <= _WIDEST else None

    @property
    def spacing(self) -> float:
        x, y = (self.corners - self.corners[0]).T
        return float(np.sqrt(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 / self.points))

    def contact(self, other: Outline) -> float | None:
        """The share of the narrower one's width along which a straight cut parts the two.

        None if they lie apart, or overlap.
        """
        spacing = max(self.spacing, other.spacing)
        if not spacing:
            return None
        ours, theirs = self.corners - self.corners[0], other.corners - self.corners[0]
        sides = np.concatenate([np.roll(each, 1, axis=0) - each for each in (ours, theirs)])
        sides = sides[sides.any(axis=1)]
        along = np.concatenate([sides, -sides]) / np.tile(np.hypot(*sides.T), 2)[:, None]
        across = along[:, ::-1] * (1, -1)
        gaps = (theirs @ across.T).min(axis=0) - (ours @ across.T).max(axis=0)
        if abs(gaps.max()) > _TOUCHING * spacing:
            return None
        shares = []
        for line in np.flatnonzero(gaps >= gaps.max() - spacing / 2):
            ends = [
                _front(each @ along[line], each @ across[line] * side, spacing / 2)
                for each, side in ((ours, 1), (theirs, -1))
            ]
            width = min(np.ptp(each @ along[line]) for each in (ours, theirs))
            shares.append((min(end for _, end in ends) - max(start for start, _ in ends)) / (width + spacing))
        return max(0.0, *shares)


def _front(along: np.ndarray, forward: np.ndarray, depth: float) -> tuple[float, float]:
    """From where to where the corners stand that are within `depth` of the foremost."""
    front = along[forward >= forward.max() - depth]
    return front.min(), front.max()


def _hull(xy: np.ndarray) -> np.ndarray:
    from scipy.spatial import ConvexHull, QhullError

    try:
        return xy[ConvexHull(xy - xy[0]).vertices]
    except QhullError:  # they lie on a line
        return xy[np.lexsort(xy.T)[[0, -1]]]

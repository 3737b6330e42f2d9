"""A place and a heading, in which a thing is drawn."""

import math
from typing import NamedTuple

Point = tuple[float, float, float]


class Frame(NamedTuple):
    """Local axes: u ahead, v to the left, w up."""

    x: float
    y: float
    z: float = 0.0
    heading: float = 0.0
    grade: float = 0.0  # rise for each metre ahead

    def point(self, u: float = 0, v: float = 0, w: float = 0) -> Point:
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return self.x + u * cos - v * sin, self.y + u * sin + v * cos, self.z + w + u * self.grade

    def moved(self, u: float = 0, v: float = 0, w: float = 0, turn: float = 0) -> "Frame":
        return Frame(*self.point(u, v, w), self.heading + turn)

    def local(self, x, y):
        """The (u, v) of a position, or of arrays of them."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return (x - self.x) * cos + (y - self.y) * sin, (y - self.y) * cos - (x - self.x) * sin

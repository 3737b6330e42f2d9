"""A square of land and the shapes that stand on it."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from training.simulator.dice import Dice
from training.simulator.frame import Frame, Point
from training.simulator.materials import Material, Palette
from training.simulator.parts import Part
from training.simulator.tracing import BLOB, BOX, ROD, TRIANGLE

MOST_CELLS = 520  # along a side of the terrain
FINEST_CELL = 0.12  # m, enough for a kerb


class World:
    """Rasters of the terrain, indexed [x, y] and centred on the origin, and a list of shapes.

    A `close` world is seen from the ground or in great detail, so it gets windows, twigs and palings.
    """

    def __init__(self, dice: Dice, size: float, close: bool = False) -> None:
        self.dice, self.size, self.half, self.close = dice, size, size / 2, close
        cells = min(MOST_CELLS, int(size / FINEST_CELL))
        self.axis = np.linspace(-self.half, self.half, cells)
        self.cell = size / (cells - 1)
        self.x, self.y = self.axis[:, None], self.axis[None, :]
        self.palette = Palette(dice)
        self.materials: list[Material] = []
        self.shapes: list[tuple[float, ...]] = []
        self.thing = 0
        self.height = np.zeros((cells, cells))
        self.herbs = np.zeros((cells, cells))  # height of grass and crops
        self.cover = np.full((cells, cells), self.material(Part.SOIL), np.int32)
        self.taken = np.zeros((cells, cells), bool)
        self.wet = np.zeros((cells, cells), bool)
        self.shore = np.full((cells, cells), math.inf)  # m to the water's edge, negative in the water
        self.bed = np.zeros((cells, cells))  # height of the bottom, where it is wet
        self.water_echo = (0.02, 1.0)  # range of the share of pulses that water answers
        self.stand = np.zeros((cells, cells), np.int32)  # the material of closed herbs; 0 where they are open
        self.gaps = np.ones((cells, cells))  # share of the rays that pass through a stand
        self.turf_height = 0.15  # m: a lower hit in the herbs counts as soil
        self.route: np.ndarray | None = None  # points a metre apart on which a vehicle can drive

    def new_thing(self) -> None:
        """Materials made from now on belong to a new thing."""
        self.thing += 1

    def material(self, part: Part, like: Part | None = None, opacity: float = 1, dropout: float = 0) -> int:
        thing = 0 if part <= Part.GRASS or part == Part.WATER else self.thing
        look = self.palette.draw(part, part if like is None else like)
        self.materials.append(Material(part, thing, *look, opacity, dropout))
        return len(self.materials) - 1

    # The land.

    def noise(self, wavelength: float) -> np.ndarray:
        """A smooth random raster of about unit variance."""
        knots = np.arange(-self.half - wavelength, self.half + 2 * wavelength, max(wavelength / 2, self.cell))
        weights = np.exp(-(((self.x - knots) / (knots[1] - knots[0])) ** 2).clip(max=30) / 1.5)
        weights = (weights / np.linalg.norm(weights, axis=1, keepdims=True)).astype(np.float32)
        return weights @ self.dice.many.standard_normal((len(knots), len(knots)), np.float32) @ weights.T

    def index(self, x: float, y: float) -> tuple[int, int]:
        last = len(self.axis) - 1
        i, j = int((x + self.half) / self.cell + 0.5), int((y + self.half) / self.cell + 0.5)
        return min(max(i, 0), last), min(max(j, 0), last)

    def contains(self, frame: Frame, margin: float = 0) -> bool:
        return max(abs(frame.x), abs(frame.y)) < self.half + margin

    def is_free(self, frame: Frame) -> bool:
        return self.contains(frame) and not self.taken[self.index(frame.x, frame.y)]

    def grounded(self, frame: Frame) -> Frame:
        return Frame(frame.x, frame.y, float(self.height[self.index(frame.x, frame.y)]), frame.heading)

    def anywhere(self, within: float = 1) -> Frame:
        """A random place on the ground, no further from the middle than this share of the world."""
        dice, reach = self.dice, self.half * within
        return self.grounded(
            Frame(dice.uniform(-reach, reach), dice.uniform(-reach, reach), 0, dice.heading())
        )

    def free_places(self, per_hectare: float) -> list[Frame]:
        places = (self.anywhere() for _ in range(self.dice.count(per_hectare * self.size**2 / 1e4)))
        return [place for place in places if self.is_free(place)]

    def plot(self, frame: Frame, length: float, width: float) -> tuple[np.ndarray, np.ndarray]:
        """Indices of the cells in a rectangle about the frame."""
        reach = math.hypot(length, width) / 2
        i0, j0 = self.index(frame.x - reach, frame.y - reach)
        i1, j1 = self.index(frame.x + reach, frame.y + reach)
        u, v = frame.local(self.x[i0 : i1 + 1], self.y[:, j0 : j1 + 1])
        i, j = np.nonzero((abs(u) <= length / 2) & (abs(v) <= width / 2))
        return i + i0, j + j0

    def claim(self, frame: Frame, length: float, width: float) -> bool:
        """Takes a rectangle, if all of it is free."""
        cells = self.plot(frame, length, width)
        if not len(cells[0]) or self.taken[cells].any():
            return False
        self.taken[cells] = True
        return True

    # The shapes. One with a density, in hits a metre, is porous like foliage.

    def polygon(self, material: int, *corners: Point) -> None:
        for second, third in pairwise(corners[1:]):
            self.shapes.append((TRIANGLE, material, *corners[0], *second, *third))

    def rod(self, material: int, start: Point, end: Point, radius: float) -> None:
        self.shapes.append((ROD, material, *start, *end, radius, 0, 0))

    def blob(
        self, material: int, centre: Point, radius: float, half_height: float, density: float = 0
    ) -> None:
        self.shapes.append((BLOB, material, *centre, radius, radius, half_height, 1, 0, density))

    def box(
        self, material: int, base: Frame, length: float, width: float, height: float, density: float = 0
    ) -> None:
        turn = math.cos(base.heading), math.sin(base.heading)
        centre = base.x, base.y, base.z + height / 2
        self.shapes.append((BOX, material, *centre, length / 2, width / 2, height / 2, *turn, density))

    def loft(self, material: int, frame: Frame, profile: Sequence[Point]) -> None:
        """A solid that is symmetric about its u axis, from the (u, half width, w) around its side view."""
        left = [frame.point(u, v, w) for u, v, w in profile]
        right = [frame.point(u, -v, w) for u, v, w in profile]
        self.polygon(material, *left)
        self.polygon(material, *right)
        for k in range(len(profile)):
            self.polygon(material, left[k - 1], left[k], right[k], right[k - 1])

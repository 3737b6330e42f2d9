"""How surfaces look to a laser and to a camera."""

from typing import NamedTuple

from training.simulator.dice import Dice
from training.simulator.parts import Part


class Material(NamedTuple):
    part: int
    thing: int
    reflectance: float
    red: float
    green: float
    blue: float
    opacity: float  # chance that a ray stops here, as at glass or mesh
    dropout: float  # chance that a ray that stopped gives no echo


GREYS = [(0.25, 0.25, 0.27), (0.45, 0.45, 0.45), (0.65, 0.64, 0.62)]
EARTHS = [(0.42, 0.33, 0.24), (0.62, 0.55, 0.42), (0.3, 0.26, 0.2), (0.55, 0.38, 0.28)]
PAINTS = [*GREYS, (0.9, 0.9, 0.9), (0.08, 0.08, 0.1), (0.65, 0.12, 0.1), (0.15, 0.25, 0.55), (0.2, 0.4, 0.25)]
GREENS = [(0.2, 0.34, 0.13), (0.3, 0.42, 0.18), (0.16, 0.26, 0.16)]
LEAVES = {
    "green": GREENS,
    "dry": [(0.36, 0.38, 0.22), (0.52, 0.48, 0.3), (0.24, 0.3, 0.18)],
    "autumn": [*GREENS[:2], (0.6, 0.45, 0.15), (0.5, 0.26, 0.12), (0.38, 0.32, 0.25)],
}
COLOURS = {
    Part.SOIL: EARTHS,
    Part.ROAD: GREYS,
    Part.PAVEMENT: [*GREYS[1:], (0.6, 0.45, 0.4)],
    Part.STEM: [(0.3, 0.24, 0.18), (0.45, 0.42, 0.38)],
    Part.ROOF: [*GREYS, *PAINTS, *3 * [(0.62, 0.32, 0.22)], (0.4, 0.28, 0.22)],
    Part.WALL: [(0.85, 0.83, 0.78), (0.55, 0.3, 0.22), (0.75, 0.68, 0.5), *GREYS],
    Part.WATER: [(0.1, 0.17, 0.2), (0.2, 0.28, 0.22), (0.38, 0.35, 0.25), (0.2, 0.35, 0.45)],
    Part.VEHICLE: PAINTS,
    Part.FENCE: GREYS + EARTHS,
    Part.CLUTTER: PAINTS,
}
FOLIAGE = (Part.GRASS, Part.SHRUB, Part.CROWN)
REFLECTANCE = {
    Part.ROAD: (0.06, 0.3),
    Part.BRIDGE: (0.06, 0.4),
    Part.WATER: (0.01, 0.15),
    Part.WIRE: (0.04, 0.3),
    Part.SOIL: (0.2, 0.6),
    Part.GRASS: (0.25, 0.7),
    Part.VEHICLE: (0.05, 0.6),
}


class Palette:
    """The looks of one scene. Each part has a typical reflectance, about which its things vary."""

    def __init__(self, dice: Dice) -> None:
        self.dice = dice
        self.leaves = LEAVES[dice.weighted({"green": 6, "dry": 2, "autumn": 2})]
        self.reflectance = [dice.log(*REFLECTANCE.get(part, (0.15, 0.6))) for part in Part]

    def draw(self, part: Part, like: Part) -> tuple[float, ...]:
        """Reflectance, red, green and blue for a `part` that is made of the stuff of `like`."""
        dice = self.dice
        colour = dice.choice(self.leaves if like in FOLIAGE else COLOURS.get(like, GREYS))
        spread = 2.5 if part in (Part.ROOF, Part.WALL, Part.VEHICLE, Part.CLUTTER) else 1.3
        shade = dice.uniform(0.8, 1.2)
        reflectance = self.reflectance[like] * dice.log(1 / spread, spread)
        return reflectance, *(channel * shade * dice.uniform(0.94, 1.06) for channel in colour)

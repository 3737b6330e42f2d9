"""Rivers, canals, lakes and the sea. A world has one water level."""

import numpy as np

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.terrain import pave
from training.simulator.world import World


def flood(world: World, shore: np.ndarray, quay: bool = False) -> None:
    """Puts water where the distance to the `shore` is negative, and shapes the banks to hold it."""
    dice, wet = world.dice, shore < 0
    if not wet.any():
        return
    freeboard = dice.uniform(0.5, 3) if quay else dice.log(0.15, 3)
    level = float(np.quantile(world.height[shore < 2], 0.2)) - freeboard
    bank = 30 if quay else dice.log(0.08, 1.2)
    highest = level + 0.04 + shore * bank + np.maximum(shore - 10, 0) * 0.6
    lowest = level + np.minimum(0.04 + shore * bank, freeboard) - np.maximum(shore - 6, 0) * 0.3
    world.height = np.where(wet, level, np.minimum(np.maximum(world.height, lowest), highest))
    world.wet, world.water_level = wet, level
    world.taken |= shore < 0.7
    pave(world, wet, world.material(Part.WATER))


def add_river(world: World, course: Frame, width: float, quay: bool = False) -> None:
    dice = world.dice
    u, v = course.local(world.x, world.y)
    if not quay:
        v = v + dice.uniform(0, 12) * np.sin(u / dice.uniform(18, 60))
        v += world.noise(12) * min(width / 10, 1.5)
    flood(world, abs(v) - width / 2, quay)


def add_lake(world: World) -> None:
    dice = world.dice
    u, v = world.anywhere(0.7).local(world.x, world.y)
    radius = world.size * dice.log(0.12, 0.55)
    ragged = radius * (0.22 * world.noise(radius * 1.5) + 0.04 * world.noise(radius / 3))
    flood(world, np.hypot(u, v * dice.uniform(1, 1.8)) - radius + ragged)


def add_sea(world: World) -> None:
    quay = world.dice.chance(0.3)
    shore = world.anywhere(0.4).local(world.x, world.y)[1]
    flood(world, shore if quay else shore + world.noise(world.size / 2) * world.size / 15, quay)

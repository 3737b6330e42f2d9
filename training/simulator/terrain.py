"""Relief, and what covers the bare land."""

import numpy as np

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.world import World

# The range of the typical slope of each relief.
SLOPES = {
    "flat": (0.001, 0.02),
    "rolling": (0.03, 0.18),
    "steep": (0.25, 0.8),
    "terraces": (0.12, 0.45),
    "cliffs": (0.08, 0.5),
    "dunes": (0.01, 0.05),
}


def shape_relief(world: World, relief: str) -> None:
    dice = world.dice
    slope, wavelength = dice.log(*SLOPES[relief]), dice.log(50, 250)
    tilt = dice.random()
    height = slope * tilt * world.anywhere().local(world.x, world.y)[0]
    for octave in range(3):
        length = wavelength / 2.7**octave
        hills = world.noise(length)
        if relief == "steep" and dice.chance(0.5):
            hills = dice.side() * abs(hills)  # ridges or gullies
        height += hills * slope * (1.1 - tilt) * length * 0.4 * dice.uniform(0.4, 0.8) ** octave
    if relief == "dunes":
        length = dice.log(10, 40)
        height += abs(world.noise(length)) * length * dice.uniform(0.04, 0.15)
    if relief in ("terraces", "cliffs"):
        step = dice.uniform(1, 3) if relief == "terraces" else dice.uniform(3, 10)
        bench, within = np.divmod(height / step, 1)
        stepped = step * (bench + np.minimum(within / dice.log(0.04, 0.35), 1))
        height += (stepped - height) * np.clip(world.noise(90) + 1.2, 0, dice.uniform(0.8, 1))
    world.height += height


def add_earthworks(world: World) -> None:
    """Dykes, dry ditches, heaps and pits, which are all ground."""
    dice = world.dice
    for _ in range(min(dice.count(world.size / 90), 4)):
        u, v = world.anywhere().local(world.x, world.y)
        if dice.chance(0.65):
            distance = abs(v + dice.uniform(0, 6) * np.sin(u / dice.uniform(15, 60))) - dice.log(0.2, 4)
        else:
            distance = np.hypot(u, v * dice.uniform(1, 2)) + world.noise(8) - dice.log(0.5, 12)
        rise = dice.log(0.4, 5)
        world.height += dice.side() * np.clip(rise - distance * dice.uniform(0.4, 1.3), 0, rise)


def roughen(world: World) -> None:
    dice = world.dice
    roughness = dice.log(0.004, 0.1)
    world.height += roughness * (world.noise(dice.log(2, 6)) + 0.4 * world.noise(max(0.7, 2 * world.cell)))


def grow_herbs(world: World, tallest: float) -> None:
    """Patches of lawn and of long grass."""
    dice = world.dice
    green = world.noise(dice.log(8, 60)) + 0.3 * world.noise(3) > dice.uniform(-2, 1.2)
    world.cover[green] = world.material(Part.SOIL, like=Part.GRASS)
    world.herbs = (
        green * np.clip(world.noise(dice.log(2, 20)) * 0.5 + 0.3, 0.05, 1.5) * dice.log(0.04, tallest)
    )


def sow_field(world: World) -> None:
    dice = world.dice
    frame = world.anywhere()
    i, j = world.plot(frame, dice.uniform(0.3, 1) * world.size, dice.uniform(0.15, 0.5) * world.size)
    free = ~world.taken[i, j]
    i, j = i[free], j[free]
    rows = np.sin(frame.local(world.axis[i], world.axis[j])[1] * 2 * np.pi / dice.log(0.7, 3))
    crop = dice.log(0.25, 2.4) * dice.chance(0.6)
    world.height[i, j] += rows * dice.uniform(0, 0.07)
    world.herbs[i, j] = crop * (rows > dice.uniform(-2, 0.3)) * dice.many.uniform(0.85, 1.1, len(i))
    world.cover[i, j] = world.material(Part.SOIL, like=dice.choice((Part.SOIL, Part.GRASS)))
    world.taken[i, j] = True


def scatter_rocks(world: World) -> None:
    dice, stone = world.dice, world.material(Part.SOIL, like=Part.PAVEMENT)
    for place in world.free_places(dice.log(5, 150)):
        radius = dice.log(0.2, 1.3)
        for _ in range(3):
            centre = place.point(dice.gauss(0, radius / 2), dice.gauss(0, radius / 2), -0.2 * radius)
            world.blob(stone, centre, radius * dice.uniform(0.6, 1), radius * dice.uniform(0.4, 0.9))


def level(world: World, frame: Frame, length: float, width: float) -> np.ndarray:
    """Brings the free land in a rectangle to the frame's height, with banks about it. Returns that land."""
    u, v = frame.local(world.x, world.y)
    beyond = np.maximum(np.maximum(abs(u) - length / 2, abs(v) - width / 2), 0)
    slack = beyond * world.dice.uniform(0.4, 1.2)
    world.height = np.where(
        world.taken, world.height, np.clip(world.height, frame.z - slack, frame.z + slack)
    )
    return (beyond == 0) & ~world.taken


def pave(world: World, cells: tuple[np.ndarray, np.ndarray] | np.ndarray, material: int) -> None:
    world.cover[cells], world.herbs[cells] = material, 0

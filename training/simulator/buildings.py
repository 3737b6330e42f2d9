"""Buildings: blocks with walls and roofs, put together."""

import math
from itertools import pairwise

import numpy as np

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.terrain import pave
from training.simulator.world import World

HOUSE_ROOFS = {"gable": 5, "hip": 3, "flat": 2, "shed": 1}
CITY_ROOFS = {"flat": 5, "gable": 3, "hip": 1, "mansard": 2}
HALL_ROOFS = {"flat": 6, "low": 4, "curved": 1, "sawtooth": 1}


def add_building(
    world: World,
    frame: Frame,
    length: float,
    width: float,
    height: float,
    roof: str,
    sunk: bool = False,
    wings: bool = True,
) -> bool:
    """Builds on a free plot. `height` is that of the eaves. A `sunk` floor is at the lowest ground."""
    dice = world.dice
    if not world.claim(frame, length - 0.4, width - 0.4):
        return False
    cells = world.plot(frame, length, width)
    ground = world.height[cells]
    floor = max(float(np.quantile(ground, dice.uniform(0.3, 0.9))), float(ground.max()) + 0.5 - height)
    if sunk:
        floor = float(ground.min())
    base = Frame(frame.x, frame.y, floor, frame.heading)
    world.herbs[cells] = 0
    world.new_thing()
    wall, tiles = world.material(Part.WALL), world.material(Part.ROOF, dropout=dice.chance(0.05) * 0.7)
    footing = floor - float(ground.min()) + 1
    add_block(world, base, length, width, height, footing, roof, wall, tiles)
    for _ in range(dice.choice((0, 0, 1, 1, 2)) * (wings and width > 5)):
        wing_length, wing_width = width * dice.uniform(0.6, 1.1), length * dice.uniform(0.3, 0.6)
        wing = base.moved(dice.side() * (length - wing_width) / 2, dice.side() * width / 2, turn=math.pi / 2)
        outer = wing.moved(math.copysign(wing_length / 4 + 0.3, base.local(wing.x, wing.y)[1]))
        if world.claim(outer, wing_length / 2 - 0.6, wing_width):
            wing_height = dice.choice((height, max(2.4, height * dice.uniform(0.3, 0.9))))
            style = dice.choice((roof, "flat"))
            add_block(world, wing, wing_length, wing_width, wing_height, footing + 2, style, wall, tiles)
    if roof == "flat" and width > 8 and dice.chance(0.35):
        upper = base.moved(length * dice.uniform(-0.15, 0.15), width * dice.uniform(-0.1, 0.1), height)
        size = length * dice.uniform(0.3, 0.7), width * dice.uniform(0.4, 0.8), dice.log(2, 9)
        add_block(world, upper, *size, 0, "flat", wall, tiles)
    return True


def add_yard(world: World, frame: Frame, length: float, width: float) -> None:
    """Levels the free land about a house, which leaves banks and retaining walls on a slope."""
    i, j = world.plot(frame, length, width)
    free = ~world.taken[i, j]
    if free.any():
        cells = i[free], j[free]
        world.height[cells] = np.median(world.height[cells])
        like = world.dice.choice((Part.GRASS, Part.GRASS, Part.PAVEMENT))
        pave(world, cells, world.material(Part.PAVEMENT if like == Part.PAVEMENT else Part.SOIL, like=like))


def add_block(
    world: World,
    base: Frame,
    length: float,
    width: float,
    height: float,
    footing: float,
    roof: str,
    wall: int,
    tiles: int,
) -> None:
    """Walls and a roof. The walls go `footing` metres below the base."""
    if world.close and width > 4 and world.dice.chance(0.85):
        world.box(wall, base.moved(w=-footing), length, width, footing + 0.1)
        _windowed_walls(world, base, length, width, height, wall)
    else:
        world.box(wall, base.moved(w=-footing), length, width, footing + height)
    if height > 5 and world.dice.chance(0.45):
        _balconies(world, base, length, width, height, wall)
    top = base.moved(w=height)
    if roof == "flat":
        _flat_roof(world, top, length, width, tiles)
    else:
        _pitched_roof(world, top, length, width, roof, wall, tiles)


def _windowed_walls(world: World, base: Frame, length: float, width: float, height: float, wall: int) -> None:
    """A lattice of floors and piers about a box of glass. Rays that pass the glass meet it from inside."""
    dice = world.dice
    recess, bay, solid = dice.uniform(0.1, 0.7), dice.uniform(2, 4.5), dice.uniform(0.2, 0.7)
    glass = world.material(Part.WALL, like=Part.ROAD, opacity=dice.uniform(0.3, 1), dropout=dice.random())
    world.box(glass, base, length - recess, width - recess, height - 0.05)
    floors, band, ledge = max(1, round(height / 3.1)), dice.uniform(1, 1.9), dice.choice((0.01, 0.01, 0.25))
    for floor in range(floors + 1):
        level = floor * height / floors
        bottom, top = max(level - band * 0.4, 0), min(level + band * 0.6, height)
        world.box(wall, base.moved(w=bottom), length + ledge, width + ledge, top - bottom)
    for frame, along, across in ((base, length, width), (base.moved(turn=math.pi / 2), width, length)):
        pier = bay * solid
        for u in np.linspace(pier - along, along - pier, max(2, round(along / bay) + 1)).tolist():
            world.box(wall, frame.moved(u / 2), pier, across, height)
    for side in (-1, 1):
        door = base.moved(length * dice.uniform(-0.3, 0.3), side * width / 2)
        if dice.chance(0.3):
            for step in range(1, 4):
                world.box(wall, door.moved(w=-1), 1.8, 2.6 - 0.6 * step, 1 + 0.17 * step)
        if dice.chance(0.25):
            reach, half = side * dice.uniform(0.8, 2.2), dice.uniform(1, length / 4 + 1)
            corners = (-half, 0, 3.1), (half, 0, 3.1), (half, reach, 2.5), (-half, reach, 2.5)
            world.polygon(wall, *(door.point(*corner) for corner in corners))


def _balconies(world: World, base: Frame, length: float, width: float, height: float, wall: int) -> None:
    dice = world.dice
    railing = world.material(Part.WALL, opacity=dice.uniform(0.25, 1.3))
    count = dice.randint(1, max(1, int(length / 5)))
    side, depth, span = dice.side(), dice.uniform(0.6, 1.8), length / count * dice.uniform(0.35, 0.95)
    for w in np.arange(3, height - 2, 3.1).tolist():
        for k in range(count):
            slab = base.moved(length * ((k + 0.5) / count - 0.5), side * (width + depth) / 2, w)
            world.box(wall, slab, span, depth, 0.18)
            world.box(railing, slab.moved(v=side * depth / 2), span, 0.05, 1.1)


def _flat_roof(world: World, top: Frame, length: float, width: float, tiles: int) -> None:
    dice = world.dice
    eaves = dice.choice((0.04, 0.04, dice.uniform(0.2, 1.2)))
    world.box(tiles, top, length + eaves, width + eaves, 0.12)
    if width > 5 and dice.chance(0.6):
        parapet = dice.uniform(0.25, 1.1)
        for side in (-1, 1):
            world.box(tiles, top.moved(v=side * (width / 2 - 0.15)), length, 0.3, parapet)
            world.box(tiles, top.moved(side * (length / 2 - 0.15)), 0.3, width, parapet)
    for _ in range(min(40, dice.count(length * width * dice.log(0.0005, 0.03)))):
        place = top.moved(length * dice.uniform(-0.4, 0.4), width * dice.uniform(-0.4, 0.4))
        world.box(world.material(Part.ROOF), place, dice.log(0.6, 4), dice.log(0.6, 3), dice.log(0.4, 2.5))


def _pitched_roof(
    world: World, top: Frame, length: float, width: float, style: str, wall: int, tiles: int
) -> None:
    dice = world.dice
    rise = min(width / 2 * math.tan(math.radians(dice.uniform(15, 52))), dice.uniform(4, 7))
    # The section runs across the roof, as (share of the half width, share of the rise).
    section = [(-1.0, 0.0), (0.0, 1.0), (1.0, 0.0)]
    if style == "low":
        rise = width / 2 * dice.uniform(0.03, 0.25)
    elif style == "shed":
        section, rise = [(-1, 0), (1, 1)], rise * 0.6
    elif style == "mansard":
        section = [(-1, 0), (-0.75, 0.8), (0, 1), (0.75, 0.8), (1, 0)]
    elif style == "curved":
        section = [(-math.cos(k * math.pi / 12), math.sin(k * math.pi / 12)) for k in range(13)]
    elif style == "sawtooth":
        teeth = max(2, int(width / 7))
        section, rise = [(-1 + (k + 0.6 * (k % 2)) / teeth, k % 2) for k in range(2 * teeth + 1)], rise / 2.5
    eaves = dice.uniform(0.1, 0.8)
    hip = min(width, length) / 2 * dice.uniform(0.6, 1) * (style == "hip")

    def outline(end: int, overhang: float) -> list:
        return [
            top.point(end * (length / 2 + overhang - hip * w), v * (width / 2 + overhang), w * rise + 0.02)
            for v, w in section
        ]

    for (a, b), (d, c) in pairwise(zip(outline(-1, eaves), outline(1, eaves), strict=True)):
        world.polygon(tiles, a, b, c, d)
    for end in (-1, 1):
        if hip:
            world.polygon(tiles, *outline(end, eaves))
        else:
            foot = top.point(end * length / 2, width / 2 * (style == "shed"))
            world.polygon(wall, foot, *outline(end, 0))
    if style == "shed":
        world.box(wall, top.moved(v=width / 2 - 0.1), length, 0.2, rise * 0.85)
    elif width > 5:
        for _ in range(dice.count(1)):
            chimney = top.moved(length * dice.uniform(-0.3, 0.3), width * dice.uniform(-0.2, 0.2))
            world.box(tiles, chimney, dice.log(0.4, 1.4), 0.6, rise + dice.uniform(0.2, 1))
        for _ in range(dice.count(1) * (rise > 2.5)):
            dormer = top.moved(length * dice.uniform(-0.3, 0.3), dice.side() * width / 4)
            world.box(tiles, dormer, dice.uniform(1.2, 3.5), width * 0.3, rise * 0.7)

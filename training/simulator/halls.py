"""Very wide buildings, of solid stuff or of glass."""

import math
from itertools import pairwise

import numpy as np

from training.simulator import buildings, solar, terrain, vehicles
from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.world import World


def add_halls(world: World) -> None:
    """One hall or podium that takes much of the world but never all of it, and lesser ones about it."""
    dice = world.dice
    heading = dice.heading()
    for attempt in range(7):
        most = min(200, world.size * (0.75 if attempt == 0 else 0.4))
        length = dice.uniform(0.6, 1) * most
        width = length * dice.uniform(0.45, 1)
        base = _site(world, world.anywhere(1 if attempt else 0.2)._replace(heading=heading), length, width)
        if base:
            _add_hall(world, base, length, width)
    for place in world.free_places(dice.log(0.3, 3)):
        vehicles.add_car_park(world, place._replace(heading=heading))


def add_glasshouses(world: World) -> None:
    dice = world.dice
    heading = dice.heading()
    for attempt in range(dice.randint(2, 12)):
        length = min(dice.uniform(0.2, 0.7) * world.size, 160)
        width = max(length * dice.log(0.15, 1), 4)
        place = world.anywhere(1 if attempt else 0.4)._replace(heading=heading)
        if not (base := _site(world, place, length, width)):
            continue
        world.new_thing()
        height, cells = dice.uniform(2.2, 6.5), world.plot(base, length - 2, width - 1)
        rows = np.sin(base.local(world.axis[cells[0]], world.axis[cells[1]])[1] * math.tau / dice.log(1, 4))
        terrain.pave(world, cells, world.material(Part.SOIL))
        world.herbs[cells] = (rows > dice.uniform(-1, 0.5)) * dice.uniform(0, height * 0.6) * dice.chance(0.7)
        pane = world.material(Part.WALL, opacity=dice.uniform(0.1, 0.6))
        corners = [base.point(u * length / 2, v * width / 2) for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
        for a, b in pairwise([*corners, corners[0]]):
            world.polygon(pane, a, b, (*b[:2], b[2] + height), (*a[:2], a[2] + height))
        glaze(world, base.moved(w=height), length, width)


def glaze(world: World, top: Frame, length: float, width: float) -> None:
    """A roof of glass ridges on a frame."""
    dice = world.dice
    glass = world.material(Part.ROOF, Part.PAVEMENT, dice.uniform(0.1, 0.8), dice.uniform(0, 0.4))
    section = _ridges(world, top, length, width, dice.log(3, 10), dice.uniform(0.35, 0.6), glass)
    steel, radius = world.material(Part.ROOF, like=Part.PAVEMENT), dice.log(0.02, 0.08)
    for v, w in section:
        world.rod(steel, top.point(-length / 2, v, w), top.point(length / 2, v, w), radius * (1 if w else 2))
    bays = min(int(length / dice.uniform(2, 5)), 800 // len(section))
    for u in np.linspace(-length / 2, length / 2, bays + 2).tolist():
        for a, b in pairwise(section):
            world.rod(steel, top.point(u, *a), top.point(u, *b), radius / 2)


def _site(world: World, place: Frame, length: float, width: float) -> Frame | None:
    """Claims and levels a plot, and returns its floor."""
    dice, apron = world.dice, world.dice.log(4, 24)
    if not world.claim(place, length + 2, width + 2):
        return None
    cells = world.plot(place, length + 2, width + 2)
    world.taken[cells] = False
    pad = terrain.level(world, place, length + apron, width + apron)
    terrain.pave(world, pad, world.material(dice.choice((Part.ROAD, Part.PAVEMENT, Part.SOIL))))
    world.taken[cells] = True
    return place


def _add_hall(world: World, base: Frame, length: float, width: float) -> None:
    dice = world.dice
    world.new_thing()
    style = dice.weighted({"flat": 4, "podium": 2.5, "deck": 2.5, "low": 2, "ridged": 2, "curved": 0.5})
    height = dice.log(3, 10 if style == "deck" else 18)
    like = Part.ROAD if style == "deck" else dice.choice((*5 * [Part.ROOF], Part.PAVEMENT, Part.GRASS))
    wall, tiles, top = world.material(Part.WALL), world.material(Part.ROOF, like), base.moved(w=height)
    if style in ("low", "curved") or (style != "ridged" and dice.chance(0.6)):
        roof = style if style in ("low", "curved") else "flat"
        buildings.add_block(world, base, length, width, height, 2, roof, wall, tiles)
    else:
        world.box(wall, base.moved(w=-2), length, width, height + 2)
        world.box(tiles, top, length + 0.1, width + 0.1, 0.12)
    if style == "ridged":
        _ridges(world, top.moved(w=0.13), length, width, dice.log(6, 35), dice.log(0.06, 0.5), tiles)
    elif style == "podium":
        for _ in range(dice.randint(1, 3)):
            tower = top.moved(length * dice.uniform(-0.3, 0.3), width * dice.uniform(-0.3, 0.3))
            size = length * dice.uniform(0.12, 0.35), width * dice.uniform(0.15, 0.38), dice.log(4, 60)
            buildings.add_block(world, tower, *size, 0, "flat", wall, world.material(Part.ROOF))
    elif style == "flat" and dice.chance(0.3):
        solar.cover_roof(world, top, length * dice.uniform(0.4, 0.9), width * dice.uniform(0.4, 0.9))
    if style == "deck" or (style in ("flat", "podium") and height < 10 and dice.chance(0.4)):
        _add_ramp(world, base, length, width, height + 0.12, wall, tiles)
    if style == "deck":
        full = min(dice.uniform(0, 0.7), 5000 / (length * width))
        for u in np.arange(3 - length / 2, length / 2 - 3, 2.6).tolist():
            for v in np.arange(4 - width / 2, width / 2 - 4, 8).tolist():
                if dice.chance(full):
                    vehicles.add_vehicle(
                        world, top.moved(u, v, 0.12, math.pi / 2), dice.weighted(vehicles.CARS)
                    )


def _add_ramp(
    world: World, base: Frame, length: float, width: float, height: float, wall: int, tiles: int
) -> None:
    """From the ground to the roof, either along a wall or straight at one."""
    dice = world.dice
    run, half = height / dice.uniform(0.1, 0.25), dice.log(2, 8)
    if dice.chance(0.5):
        head = base.moved(length / 2 - 2 * half, dice.side() * (width / 2 + half), turn=math.pi)
        landing = head.moved(-half)
        world.box(wall, landing, 2 * half, 2 * half, height - 0.05)
        world.box(tiles, landing.moved(w=height - 0.05), 2 * half, 2 * half, 0.05)
        world.taken[world.plot(landing, 2 * half, 2 * half)] = True
    else:
        head = base.moved(length / 2, width * dice.uniform(-0.3, 0.3))
    middle = head.moved(run / 2)
    terrain.level(world, middle, run + 6, 2 * half + 2)
    cells = world.plot(middle, run, 2 * half)
    world.herbs[cells], world.taken[cells] = 0, True
    world.loft(wall, head, [(0, half, -2), (0, half, height - 0.05), (run, half, -0.05), (run, half, -2)])
    # The foot is still the street: it is roof only from a kerb's height up.
    stations = (0, height), (run * (1 - 0.25 / height), 0.25), (run, 0)
    for material, ((a, high), (b, low)) in zip(
        (tiles, world.material(Part.ROAD)), pairwise(stations), strict=True
    ):
        corners = (a, -half, high), (a, half, high), (b, half, low), (b, -half, low)
        world.polygon(material, *(head.point(*corner) for corner in corners))


def _ridges(
    world: World, top: Frame, length: float, width: float, span: float, pitch: float, material: int
) -> list[tuple[float, float]]:
    """Gables side by side. Returns the (v, w) of each gutter and ridge."""
    slopes = 2 * max(1, round(width / span))
    section = [(width * (k / slopes - 0.5), k % 2 * pitch * width / slopes) for k in range(slopes + 1)]
    ends = [[top.point(end * length / 2, v, w) for v, w in section] for end in (-1, 1)]
    for (a, b), (d, c) in pairwise(zip(*ends, strict=True)):
        world.polygon(material, a, b, c, d)
    for end in ends:
        for k in range(0, slopes, 2):
            world.polygon(material, *end[k : k + 3])
    return section

"""Land that is easily taken for something built. All of it is ground."""

import math

import numpy as np

from training.simulator import buildings, terrain, vehicles, water
from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.world import World


def dig_quarry(world: World) -> None:
    """Benches about a level floor, with a haul ramp. Some are pits, and some are open on one side."""
    dice, before = world.dice, world.height.copy()
    centre, radius = world.anywhere(0.35), world.size * dice.uniform(0.08, 0.28)
    u, v = centre.local(world.x, world.y)
    if dice.chance(0.35):
        u = np.maximum(u, 0)
    power = dice.log(2, 8)
    outside = (abs(u) ** power + abs(v * dice.uniform(0.7, 1.5)) ** power) ** (1 / power) - radius
    outside += world.noise(radius * 1.5) * radius * dice.uniform(0.03, 0.2) + _crags(world)
    face, benches = dice.log(3, min(40, world.size / 4 + 3)), dice.randint(1, 5)
    floor = centre.z - min(face * benches, world.size * 0.45)
    runs, rises = [0.0], [0.0]
    while rises[-1] < before.max() - floor:
        rise = face * dice.uniform(0.7, 1.2)
        brink = runs[-1] + rise / math.tan(math.radians(dice.uniform(60, 88)))
        runs += [brink, brink + dice.log(3, 16)]
        rises += [rises[-1] + rise] * 2
    world.height = np.minimum(before, floor + np.interp(outside, runs, rises))
    for _ in range(dice.choice((0, 1, 1, 2))):
        u, v = centre.moved(v=radius * dice.uniform(-0.6, 0.6), turn=dice.heading()).local(world.x, world.y)
        ramp = np.minimum(floor + np.maximum(u, 0) * dice.uniform(0.08, 0.25), before)
        aside = np.maximum(np.maximum(abs(v) - dice.uniform(3, 9), -u), 0)
        world.height = np.minimum(np.clip(world.height, ramp - 0.8 * aside, ramp + 3 * aside), before)
    dug = world.height < before - 0.05
    world.height += dug * world.noise(dice.log(2, 12)) * dice.log(0.003, 0.08)
    terrain.pave(world, dug, _stone(world))
    level = world.height < floor + 0.3
    _pile_heaps(world, level, dice.count(4), min(radius / 3, 10))
    _equip(world, level)
    world.taken |= dug & (world.noise(30) < dice.uniform(0.5, 4))


def raise_cliffs(world: World) -> None:
    """An escarpment, a crag, a gorge or a sea cliff, in one face or in ledges."""
    dice = world.dice
    kind = dice.weighted({"scarp": 3, "crag": 1.5, "gorge": 2, "sea": 2.5})
    u, v = world.anywhere(0.4).local(world.x, world.y)
    inland = {
        "gorge": abs(v + dice.uniform(0, 15) * np.sin(u / dice.uniform(20, 70)))
        - world.size * dice.log(0.02, 0.15),
        "crag": world.size * dice.uniform(0.1, 0.35) - np.hypot(u, v * dice.uniform(1, 2.5)),
    }.get(kind, v)
    inland = inland + world.noise(world.size * dice.log(0.2, 0.7)) * world.size * dice.uniform(0.01, 0.05)
    if kind == "sea" or (kind == "gorge" and dice.chance(0.5)):
        water.flood(world, inland + dice.log(1, 12 if kind == "sea" else 3))
        water.raise_waves(world, dice.log(0.02, 0.5 if kind == "sea" else 0.05))
    total, ledges = dice.log(4, min(60, world.size * 0.6)), dice.choice((1, 1, 2, 3, 5))
    talus = total * dice.uniform(0, 0.3)
    lift, foot = np.clip(inland * 0.7, 0, talus), talus / 0.7
    for _ in range(ledges):
        rise, slope = total / ledges * dice.uniform(0.6, 1.2), math.tan(math.radians(dice.uniform(58, 87)))
        lift += np.clip((inland + _crags(world) - foot) * slope, 0, rise)
        foot += rise / slope + dice.log(1, 10)
    world.height += lift * np.clip(world.shore, 0, 1)
    expose_rock(world, dice.uniform(0.8, 1.5))


def raise_mountain(world: World) -> None:
    """Ridges, gullies and outcrops at every scale."""
    dice = world.dice
    length, ruggedness = dice.log(40, 160), dice.uniform(0.08, 0.22)
    while length > max(1.2, 3 * world.cell):
        world.height += dice.choice((-1, -1, 1)) * abs(world.noise(length)) * length * ruggedness
        length, ruggedness = length / 2.3, ruggedness * dice.uniform(0.7, 1)
    for _ in range(dice.randint(0, 3)):
        outcrop = world.noise(dice.log(15, 80)) + 0.15 * world.noise(5) - dice.uniform(0.3, 1.3)
        world.height += np.clip(outcrop * dice.uniform(3, 12), 0, 1) * dice.log(1, 10)
    expose_rock(world, dice.uniform(0, 0.9))


def tilt_steeply(world: World) -> None:
    """A mountainside, a ridge or a ravine of up to 55 degrees."""
    dice = world.dice
    v = world.anywhere(0.6).local(world.x, world.y)[1] + world.noise(70) * dice.uniform(1, 7)
    if dice.chance(0.45):
        v = dice.side() * np.hypot(v, dice.log(0.5, 12))
    world.height += v * math.tan(math.radians(dice.uniform(30, 52)))


def stock_yard(world: World) -> None:
    """Heaps on a dead-level yard or field."""
    dice = world.dice
    frame, length, width = world.anywhere(0.2), *(world.size * dice.uniform(0.5, 1.4) for _ in range(2))
    yard = terrain.level(world, frame, length, width)
    world.height += yard * world.noise(dice.log(3, 30)) * dice.log(0.001, 0.02)
    terrain.pave(world, yard, dice.choice((_stone(world), world.material(Part.ROAD))))
    _pile_heaps(world, yard, dice.randint(2, 6 + int(world.size / 25)), min(15, world.size / 7))
    _equip(world, yard)
    world.taken |= yard


def throw_up_levees(world: World) -> None:
    """Dykes with ditches at their feet. The first may hold back water."""
    dice = world.dice
    for number in range(dice.randint(1, 3)):
        u, v = world.anywhere(0.6).local(world.x, world.y)
        v = v + dice.uniform(0, 15) * np.sin(u / dice.uniform(30, 120))
        rise, slope, crest = dice.log(0.8, 8), dice.uniform(0.3, 0.9), dice.log(0.5, 5)
        toe, ditch = crest + rise / slope, dice.log(1, 4)
        if number == 0 and dice.chance(0.6):
            channel = dice.log(1, 30)
            water.flood(world, abs(v - toe - 2 - channel) - channel)
        bank = np.clip((toe - abs(v)) * slope, 0, rise)
        trench = np.clip(ditch - abs(v + toe + ditch + 1), 0, dice.uniform(0.5, 2))
        world.height += (bank - trench) * np.clip(world.shore / 3, 0, 1)
        terrain.pave(world, (abs(v) < crest * dice.uniform(0, 0.9)) & ~world.wet, _stone(world))
        world.taken |= abs(v) < toe * dice.random()


def build_terraces(world: World) -> None:
    """Level steps along the contours, held by walls or steep banks."""
    dice = world.dice
    u = world.anywhere().local(world.x, world.y)[0] + world.noise(dice.log(50, 200)) * dice.log(0.5, 14)
    slope, step = dice.log(0.12, 0.7), dice.log(0.8, 6)
    bench, within = np.divmod(u * slope / step + 0.25 * np.sin(u * slope / step * 1.7), 1)
    riser, tread = dice.log(0.01, 0.2), dice.uniform(0, 0.25)
    world.height *= 0.3
    world.height += step * (bench + (1 - tread) * np.minimum(within / riser, 1) + tread * within)
    expose_rock(world, 1.2)


def strip_bare(world: World) -> None:
    """Leaves nothing on the land, and no room for anything."""
    world.herbs *= world.dice.choice((0, 0, 0.1))
    world.taken[:] = True


def expose_rock(world: World, steeper_than: float) -> None:
    """Bares the steep land, and keeps things off the sheer faces."""
    slope = np.hypot(*np.gradient(world.height, world.cell))
    terrain.pave(world, (slope > steeper_than) & ~world.wet, _stone(world))
    world.taken |= slope > 2.5


def _stone(world: World) -> int:
    return world.material(Part.SOIL, like=world.dice.choice((Part.SOIL, Part.PAVEMENT, Part.WALL)))


def _crags(world: World) -> np.ndarray:
    """How far a face stands in or out, in metres."""
    dice = world.dice
    return dice.log(0.15, 1.5) * (world.noise(dice.log(5, 16)) + 0.35 * world.noise(dice.log(1.2, 4)))


def _pile_heaps(world: World, floor: np.ndarray, count: int, tallest: float) -> None:
    """Conical, long and flat-topped heaps at the angle of repose."""
    dice, base = world.dice, world.height.copy()
    lumps = world.noise(dice.log(3, 10)) * dice.log(0.03, 0.5)
    places = [place for place in (world.anywhere() for _ in range(8 * count)) if _on(world, floor, place)]
    for place in places[:count]:
        rise, slope = dice.log(1, max(tallest, 1.5)), math.tan(math.radians(dice.uniform(27, 42)))
        spine, top = (rise * dice.uniform(0.3, most) * dice.chance(0.45) for most in (5, 2))
        reach = top + rise / slope + 2
        i, j = world.plot(place, 2 * (spine + reach), 2 * reach)
        u, v = place.local(world.axis[i], world.axis[j])
        distance = np.hypot(np.maximum(abs(u) - spine, 0), v) + lumps[i, j] - top
        heap = base[world.index(place.x, place.y)] + rise - np.maximum(distance, 0) * slope
        piled = (heap > world.height[i, j]) & (distance < rise / slope) & floor[i, j]
        cells = i[piled], j[piled]
        world.height[cells], world.taken[cells] = heap[piled], True
        terrain.pave(world, cells, _stone(world))


def _equip(world: World, floor: np.ndarray) -> None:
    """Lorries and sheds, so that not everything in a yard is ground."""
    dice = world.dice
    for place in world.free_places(dice.log(0.5, 8)):
        if not _on(world, floor, place) or np.ptp(world.height[world.plot(place, 24, 14)]) > 1:
            continue
        if dice.chance(0.35):
            size = dice.log(5, 24), dice.log(3, 14), dice.log(2.5, 9)
            buildings.add_building(world, place, *size, dice.weighted(buildings.HALL_ROOFS))
        elif world.claim(place, 10, 3):
            vehicles.park(world, place, dice.choice(("lorry", "lorry", "pickup")))


def _on(world: World, area: np.ndarray, place: Frame) -> bool:
    return bool(area[world.index(place.x, place.y)])

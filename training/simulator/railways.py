"""Railways and roads that hold their grade through cuttings and over embankments."""

import math
from itertools import pairwise

import numpy as np

from training.simulator import power, terrain
from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.streets import Street, lay_street
from training.simulator.world import World

TRACK_GAP = 4.5  # m between the middles of two tracks
BALLAST = 0.45  # m deep


def lay_graded_road(world: World, axis: Frame) -> list[Street]:
    width = world.dice.log(5, 24)
    _cut_and_fill(world, axis, width / 2 + 1.5)
    return [lay_street(world, axis, width)]


def lay_railway(world: World, axis: Frame) -> list[Street]:
    """Ballast and rails are ground. Returns the road that crosses over a deep cutting, if there is one."""
    dice = world.dice
    tracks = dice.choice((1, 1, 2, 2, 2, 3, 6))
    half = tracks * TRACK_GAP / 2
    line, toe = _cut_and_fill(world, axis, half + 2)
    aside = abs(line.local(world.x, world.y)[1])
    world.height += np.clip((half + 0.7 - aside) * 0.65, 0, BALLAST)
    terrain.pave(world, aside < half + 0.7, world.material(Part.SOIL, like=Part.PAVEMENT))
    world.taken |= aside < half + 3
    line, steel = line._replace(z=line.z + BALLAST), world.material(Part.SOIL, like=Part.ROAD)
    offsets = [(k - (tracks - 1) / 2) * TRACK_GAP for k in range(tracks)]
    for v in offsets:
        for a, b in pairwise(np.arange(-world.size, world.size, 10).tolist()):
            for rail in (v - 0.75, v + 0.75):
                world.rod(steel, line.point(a, rail, 0.06), line.point(b, rail, 0.06), 0.05)
        if dice.chance(0.3):
            _add_train(world, line, v)
    if dice.chance(0.65):
        _electrify(world, line, offsets, half + 1)
    if _depth(world, line, toe) > 7.5 and dice.chance(0.7):
        return [lay_street(world, axis.moved(turn=math.pi / 2), dice.log(3, 12), span=2 * toe)]
    return []


def _depth(world: World, line: Frame, toe: float) -> float:
    """How far the line lies below the lower lip of its cutting."""
    return min(world.grounded(line.moved(v=side * toe)).z for side in (-1, 1)) - line.z


def _cut_and_fill(world: World, axis: Frame, half: float) -> tuple[Frame, float]:
    """Grades a formation. Returns its frame, and how far from it the slopes end at the origin."""
    dice = world.dice
    lift = dice.choice((-1, -1, 1, 1, 0.1)) * dice.log(1.5, min(16, world.size / 5))
    line = axis._replace(z=world.grounded(axis).z + lift, grade=dice.gauss(0, 0.012))
    u, v = line.local(world.x, world.y)
    formation, beyond = line.z + u * line.grade, np.maximum(abs(v) - half, 0)
    cut = dice.log(0.5, 1.2) if dice.chance(0.7) else dice.log(1.5, 8)
    fill = dice.uniform(0.45, 0.85) if dice.chance(0.85) else 8
    world.height = np.clip(world.height, formation - beyond * fill, formation + beyond * cut)
    world.herbs[(beyond == 0) | (np.hypot(*np.gradient(world.height, world.cell)) > 1.4)] = 0
    return line, half + abs(lift) / cut + 1


def _electrify(world: World, line: Frame, offsets: list[float], reach: float) -> None:
    dice = world.dice
    gap, height = dice.uniform(35, 60), dice.uniform(7, 8.5)
    stations = np.arange(-world.size - gap * dice.random(), world.size + gap, gap).tolist()
    world.new_thing()
    cable = world.material(Part.WIRE)
    for a, b in pairwise(stations):
        for v in offsets:
            for w, sag in ((5.4, 0.03), (6.8, 0.9)):
                power.hang_wire(world, cable, line.point(a, v, w), line.point(b, v, w), sag, 0.007)
    for u in stations:
        world.new_thing()
        mast = world.material(Part.POLE)
        for side in (-1, 1) if len(offsets) > 1 else (1,):
            tip = 0 if len(offsets) > 2 else side * offsets[-1]
            world.rod(mast, line.point(u, side * reach, -1), line.point(u, side * reach, height), 0.13)
            for w in (5.7, 6.9):
                world.rod(mast, line.point(u, side * reach, w), line.point(u, tip, 6.85), 0.04)


def _add_train(world: World, line: Frame, v: float) -> None:
    dice = world.dice
    start, length, height = world.half * dice.uniform(-1, 0.5), dice.uniform(12, 25), dice.uniform(2.6, 4.2)
    for k in range(dice.randint(1, 12)):
        world.new_thing()
        wagon = line.moved(start + k * (length + 0.9), v)._replace(grade=line.grade)
        top, end = dice.choice((height, height, height, 1.3)), length / 2
        profile = [(-end, 1.45, 0.5), (-end, 1.35, top), (end, 1.35, top), (end, 1.45, 0.5)]
        world.loft(world.material(Part.VEHICLE), wagon, profile)

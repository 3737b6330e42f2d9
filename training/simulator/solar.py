"""Rows of tilted solar panels."""

import math

import numpy as np

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.world import World


def add_solar_farm(world: World) -> None:
    dice, frame = world.dice, world.anywhere(0.3)
    length, width = (min(world.size * dice.uniform(0.5, 1.2), 260) for _ in range(2))
    low, tilt = dice.uniform(0.5, 1.3), math.radians(dice.uniform(8, 35))
    slant = min(dice.uniform(1.7, 6.5), (3 - low) / math.sin(tilt))
    depth, rise = slant * math.cos(tilt), slant * math.sin(tilt)
    table, gap, dropout = dice.uniform(6, 14), dice.choice((0.03, 0.3, 1)), dice.choice((0, 0, 0.2, 0.6))
    for v in np.arange(-width / 2, width / 2, depth * dice.uniform(1.25, 2.6)).tolist():
        world.new_thing()
        panel = world.material(Part.CLUTTER, like=Part.ROAD, dropout=dropout)
        for u in np.arange(-length / 2, length / 2, table + gap).tolist():
            if not world.is_free(frame.moved(u, v)):
                continue
            a, b = (world.grounded(frame.moved(u + end * table / 2, v)) for end in (-1, 1))
            _table(world, panel, a.moved(w=low), b.moved(w=low), depth, rise)
            for post in (a, b):
                world.rod(panel, post.point(), post.point(w=low + rise / 2 - 0.05), 0.05)
    cells = world.plot(frame, length + table, width + depth + 4)
    world.herbs[cells], world.taken[cells] = np.minimum(world.herbs[cells], 0.4), True


def cover_roof(world: World, top: Frame, length: float, width: float) -> None:
    """Panels on a flat roof are part of the building."""
    dice, panel = world.dice, world.material(Part.ROOF, like=Part.ROAD)
    depth = dice.uniform(1, 3)
    rise = depth * dice.uniform(0.1, 0.55)
    for v in np.arange(-width / 2, width / 2, depth * dice.uniform(1.2, 2.2)).tolist():
        _table(world, panel, top.moved(-length / 2, v, 0.3), top.moved(length / 2, v, 0.3), depth, rise)


def _table(world: World, material: int, a: Frame, b: Frame, depth: float, rise: float) -> None:
    front, back = (0, -depth / 2, 0), (0, depth / 2, rise)
    world.polygon(material, a.point(*front), b.point(*front), b.point(*back), a.point(*back))

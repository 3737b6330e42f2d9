"""Lamps, signs, fences and clutter."""

import math

import numpy as np

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.world import World

STREET_CLUTTER = {"person": 5, "bin": 3, "bench": 1.5, "bollard": 2, "cabinet": 1, "bicycle": 1.5}
GARDEN_CLUTTER = {"bin": 3, "bench": 2, "parasol": 1.5, "cabinet": 2, "person": 1}
YARD_CLUTTER = {"container": 2, "stack": 4, "cabinet": 1}
# The typical length, width and height of clutter that is a box.
BOXES = {
    "bin": (0.65, 0.6, 1.05),
    "cabinet": (1.3, 0.6, 1.2),
    "container": (7, 2.3, 2.3),
    "stack": (2.4, 1.5, 1.3),
}


def add_lamp(world: World, place: Frame, height: float, arm: float) -> None:
    """A street light whose arm reaches ahead. Without an arm it carries a lantern."""
    world.new_thing()
    metal, radius = world.material(Part.POLE), 0.04 + height * 0.006
    world.rod(metal, place.point(w=-0.5), place.point(w=height), radius)
    if arm:
        world.rod(metal, place.point(w=height - 0.1), place.point(arm, 0, height + arm / 4), 0.04)
        world.box(metal, place.moved(arm + 0.2, 0, height + arm / 4 - 0.1), 0.75, 0.3, 0.16)
    else:
        world.blob(metal, place.point(w=height + 0.2), 0.25, 0.3)


def add_sign(world: World, place: Frame) -> None:
    """A sign post or a traffic light."""
    dice = world.dice
    world.new_thing()
    metal, signal = world.material(Part.POLE, like=Part.CLUTTER), dice.chance(0.25)
    height = dice.uniform(3, 6) if signal else dice.uniform(2, 3.4)
    world.rod(metal, place.point(w=-0.3), place.point(w=height), 0.08 if signal else 0.035)
    if signal:
        arm = dice.uniform(2, 6) if height > 4.8 else 0.2
        world.rod(metal, place.point(w=height - 0.1), place.point(arm, 0, height), 0.06)
        world.box(metal, place.moved(arm, 0, height - 0.8), 0.35, 0.3, 1)
    else:
        world.box(metal, place.moved(w=height - 0.6), dice.uniform(0.3, 0.9), 0.08, dice.uniform(0.4, 0.8))


def add_fence(world: World, start: Frame, length: float, style: str | None = None) -> None:
    dice = world.dice
    world.new_thing()
    style = style or dice.weighted({"boards": 3, "wall": 2, "mesh": 3, "rails": 2})
    height = 0.75 if style == "guard" else dice.uniform(0.8, 2.1)
    solid, mesh = world.material(Part.FENCE), world.material(Part.FENCE, opacity=dice.uniform(0.1, 0.6))
    panel, thickness = dice.uniform(1.8, 3), dice.uniform(0.2, 0.45) if style == "wall" else 0.04
    for k in range(int(length / panel)):
        a, b = (world.grounded(start.moved((k + end) * panel)) for end in (0, 1))
        if not (world.is_free(a) and world.is_free(b)) or abs(a.z - b.z) > 1.5:
            continue
        world.rod(solid, a.point(), a.point(w=height + 0.05), 0.045)
        if style in ("rails", "guard"):
            for share, radius in ((0.8, 0.1),) if style == "guard" else ((0.5, 0.03), (0.95, 0.03)):
                world.rod(solid, a.point(w=height * share), b.point(w=height * share), radius)
        else:
            foot = a.moved(panel / 2, 0, (b.z - a.z) / 2 - 0.5)
            world.box(mesh if style == "mesh" else solid, foot, panel, thickness, height + 0.5)


def add_clutter(world: World, place: Frame, kind: str) -> None:
    dice = world.dice
    world.new_thing()
    stuff, scale = world.material(Part.CLUTTER), dice.uniform(0.85, 1.12)
    if kind in BOXES:
        world.box(stuff, place, *(metres * dice.log(0.75, 1.3) for metres in BOXES[kind]))
    elif kind == "person":
        world.blob(stuff, place.point(w=1.15 * scale), 0.22, 0.42 * scale)
        world.blob(stuff, place.point(w=1.63 * scale), 0.1, 0.13)
        for side in (-1, 1):
            world.rod(
                stuff,
                place.point(side * dice.uniform(0, 0.3), side * 0.1),
                place.point(0, side * 0.08, 1),
                0.075,
            )
            world.rod(
                stuff,
                place.point(0, side * 0.2, 1.4 * scale),
                place.point(-side * 0.1, side * 0.27, 0.8),
                0.045,
            )
    elif kind == "bench":
        world.box(stuff, place.moved(w=0.4), 1.7 * scale, 0.5, 0.07)
        world.box(stuff, place.moved(0, 0.25, 0.5), 1.7 * scale, 0.06, 0.4)
        for u in (-0.7, 0.7):
            world.box(stuff, place.moved(u), 0.07, 0.45, 0.4)
    elif kind == "bollard":
        world.rod(stuff, place.point(), place.point(w=0.9 * scale), dice.uniform(0.05, 0.13))
    elif kind == "bicycle":
        world.box(stuff, place, 1.7, 0.15, 0.8, density=4)
        world.rod(stuff, place.point(0.5, -0.3, 1), place.point(0.5, 0.3, 1), 0.03)
    elif kind == "parasol":
        world.rod(stuff, place.point(), place.point(w=2.2), 0.025)
        world.blob(stuff, place.point(w=2.2), 1.4 * scale, 0.22)
    elif kind == "bale":
        world.rod(stuff, place.point(-0.6, 0, 0.65), place.point(0.6, 0, 0.65), 0.7)
        world.blob(stuff, place.point(w=0.65), 0.7, 0.7)
    else:
        raise ValueError(f"no clutter is called {kind!r}")


def moor_boats(world: World) -> None:
    dice = world.dice
    for place in (world.anywhere() for _ in range(dice.count(world.size / 12))):
        length = dice.log(4, 14)
        if np.all(world.wet[world.plot(place, length, length / 3)]):
            world.new_thing()
            hull, beam, deck = world.material(Part.CLUTTER), math.sqrt(length) / 2, 0.3 + length / 16
            side = [(-length / 2, beam, -0.1), (-length / 2, beam, deck), (length / 5, beam, deck)]
            world.loft(hull, place, [*side, (length / 2, 0.05, deck * 1.2), (length / 3, 0.05, -0.1)])
            world.box(hull, place.moved(-length / 10), length / 3, beam * 1.3, deck + dice.uniform(0.1, 1.4))

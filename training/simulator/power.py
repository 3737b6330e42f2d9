"""Overhead lines, on pylons and on poles."""

import math
from itertools import pairwise

import numpy as np

from training.simulator.frame import Frame, Point
from training.simulator.parts import Part
from training.simulator.world import World


def hang_wire(world: World, material: int, start: Point, end: Point, sag: float, radius: float) -> None:
    share = np.linspace(0, 1, max(6, int(math.dist(start, end) / 4)))[:, None]
    path = np.add(start, share * np.subtract(end, start)) - 4 * sag * share * (1 - share) * (0, 0, 1)
    for a, b in pairwise(path.tolist()):
        if world.contains(Frame(*a), 5):
            world.rod(material, a, b, radius)


def add_pole_line(world: World, places: list[Frame], houses: list[Point] | None = None) -> None:
    """Utility poles with power above and cables below, and drops to the nearest `houses`."""
    dice = world.dice
    height, arm, sag = dice.uniform(7, 13), dice.uniform(0.5, 1.4), dice.uniform(0.005, 0.03)
    arms = [height - 0.2 - level * dice.uniform(0.8, 1.3) for level in range(dice.choice((0, 1, 1, 2)))]
    wires = [
        (v, w + 0.15, dice.uniform(0.005, 0.01))
        for w in arms
        for v in np.linspace(-arm, arm, dice.randint(2, 4))
    ]
    low = dice.uniform(0.58, 0.8) * height
    wires += [(0.15, low - 0.35 * k, dice.log(0.008, 0.03)) for k in range(dice.randint(0 if arms else 1, 4))]
    world.new_thing()
    cable = world.material(Part.WIRE)
    for a, b in pairwise(places):
        for v, w, radius in wires:
            droop = min(sag * math.dist(a[:2], b[:2]) * dice.uniform(0.8, 1.3), 1.6)
            hang_wire(world, cable, a.point(0, v, w), b.point(0, v, w), droop, radius)
    for house in houses or []:
        pole = min(places, key=lambda place: math.dist(place[:2], house[:2]))
        if math.dist(pole[:2], house[:2]) < 32 and dice.chance(0.7):
            hang_wire(world, cable, pole.point(w=low), house, dice.uniform(0.2, 0.7), 0.008)
    for place in places:
        world.new_thing()
        wood = world.material(Part.POLE, like=dice.choice((Part.STEM, Part.POLE)))
        world.rod(
            wood, place.point(w=-1), place.point(dice.gauss(0, 0.08), 0, height), dice.uniform(0.1, 0.17)
        )
        for w in arms:
            world.box(wood, place.moved(w=w), 0.11, 2 * arm + 0.2, 0.12)
        if dice.chance(0.2):  # a transformer
            world.blob(wood, place.point(0.4, 0, height - 2), 0.3, 0.55)
        if dice.chance(0.25):
            lamp = place.moved(w=low + 0.8, turn=dice.side() * math.pi / 2)
            world.rod(wood, lamp.point(w=-0.6), lamp.point(2), 0.04)
            world.box(wood, lamp.moved(2.2), 0.7, 0.3, 0.15)


def add_power_line(world: World, frame: Frame, height: float) -> None:
    """A transmission line that has a pylon at the frame."""
    dice = world.dice
    span, arm = height * dice.uniform(4, 8), height * dice.uniform(0.13, 0.26)
    levels = [height * (0.88 - 0.14 * k) for k in range(dice.randint(1, 3))]
    arms = [(w, arm * dice.uniform(0.75, 1.2) * (1.5 if len(levels) == 1 else 1)) for w in levels]
    spans = math.ceil(world.size / span)
    places = [world.grounded(frame.moved(k * span)) for k in range(-spans, spans + 1)]
    drop, bundle = height * 0.05, dice.choice(((0,), (0,), (-0.2, 0.2)))
    shares = dice.choice(((-1, 1), (-1, -0.5, 0.5, 1))) if len(levels) < 3 else (-1, 1)
    hangers = [(share * reach, w) for w, reach in arms for share in shares]
    wires = [(v + twin, w - drop) for v, w in hangers for twin in bundle] + [(0, height)]
    world.new_thing()
    cable, sag, radius = (
        world.material(Part.WIRE),
        height * dice.uniform(0.08, 0.25),
        dice.uniform(0.01, 0.02),
    )
    for a, b in pairwise(places):
        for v, w in wires:
            hang_wire(world, cable, a.point(0, v, w), b.point(0, v, w), sag, radius)
    foot, tubular = height * dice.uniform(0.07, 0.13), dice.chance(0.15)
    for place in places:
        if world.contains(place, arm):
            world.new_thing()
            steel = world.material(Part.POLE if tubular else Part.TOWER)
            if tubular:
                world.rod(steel, place.point(w=-1), place.point(w=height), height / 60)
            else:
                _lattice(world, steel, place, height, foot)
            for w, reach in arms:
                for side in (-1, 1):
                    for u, lift in ((-0.6, 0), (0.6, 0), (0, height * 0.06)):
                        world.rod(steel, place.point(u, 0, w + lift), place.point(0, side * reach, w), 0.07)
            for v, w in hangers:
                world.rod(steel, place.point(0, v, w), place.point(0, v, w - drop), 0.1)


def _lattice(world: World, steel: int, place: Frame, height: float, foot: float) -> None:
    def ring(share: float) -> list[Point]:
        half = max(foot * (1 - share * 1.35), foot * 0.35 * (1.25 - share))
        w = share * (height + 1) - 1
        return [place.point(u * half, v * half, w) for u, v in ((-1, -1), (1, -1), (1, 1), (-1, 1))]

    panels = world.dice.randint(7, 12)
    for below, above in pairwise(ring((k / panels) ** 0.8) for k in range(panels + 1)):
        for k in range(4):
            world.rod(steel, below[k], above[k], 0.09)
            for a, b in ((below[k], above[k - 1]), (below[k - 1], above[k]), (above[k], above[k - 1])):
                world.rod(steel, a, b, 0.045)

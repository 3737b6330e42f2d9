"""Closely built places: hillside towns, villages, courtyard blocks and canal streets."""

import math

import numpy as np

from training.simulator import buildings, halls, terrain, water
from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.streets import Street, lay_street
from training.simulator.world import World

MOST_HOUSES = 450  # which bounds the time


def build_into_slope(world: World) -> None:
    """Houses along the contours, whose uphill eaves or flat roofs are nearly level with the ground."""
    dice, centre = world.dice, world.anywhere(0.3)
    roofs = {"flat": dice.log(0.3, 10), "gable": 2, "hip": 1, "low": 1}
    reach = min(world.size * dice.uniform(0.35, 0.7), 150)
    for _ in range(min(int(reach**2 / dice.log(12, 70)), 2 * MOST_HOUSES)):
        place = centre.moved(dice.uniform(-reach, reach), dice.uniform(-reach, reach))._replace(heading=0)
        if not world.is_free(place):
            continue
        east, north = (
            world.grounded(place.moved(u, v)).z - world.grounded(place.moved(-u, -v)).z
            for u, v in ((5, 0), (0, 5))
        )
        place = place._replace(heading=math.atan2(north, east) - math.pi / 2 + dice.gauss(0, 0.08))
        length, width = dice.log(6, 22), dice.uniform(5, 12)
        cells = world.plot(place, length, width)
        if world.taken[cells].any():
            continue
        if dice.chance(0.35):
            buildings.add_yard(world, place.moved(v=-width / 2 - 2), length, 4)
        clearance = dice.uniform(0.05, 0.8) if dice.chance(0.65) else dice.uniform(1, 6)
        height = max(float(np.ptp(world.height[cells])) + clearance, 2.4)
        buildings.add_building(world, place, length, width, height, dice.weighted(roofs), sunk=True)


def pack_village(world: World) -> None:
    """Low houses roof to roof, between alleys."""
    dice, centre = world.dice, world.anywhere(0.25)
    typical, built = dice.uniform(4, 10), dice.uniform(0.75, 1)
    roofs = {"flat": dice.log(0.3, 10), "low": 3, "gable": dice.log(0.3, 6), "hip": 1, "shed": 1}
    reach = min(world.size * dice.uniform(0.35, 0.7), typical * 1.25 * math.sqrt(MOST_HOUSES) / 2)
    v, crooked = -reach, dice.log(0.005, 0.08)
    while v < reach:
        u, depth = -reach * dice.uniform(0.7, 1), typical * dice.uniform(0.8, 1.25)
        while u < reach:
            length = typical * dice.log(0.7, 1.8)
            place = centre.moved(u + length / 2, v + depth / 2, turn=dice.gauss(0, crooked))
            if dice.chance(built) and world.contains(place):
                size = (
                    length - crooked * depth,
                    depth * dice.uniform(0.85, 1) - crooked * length,
                    dice.uniform(2.3, 4),
                )
                buildings.add_building(world, place, *size, dice.weighted(roofs), wings=False)
            u += length + dice.choice((0, 0, 0.3, dice.uniform(1, 3)))
        v += depth + dice.choice((0.1, dice.uniform(1, 5)))


def build_courtyards(world: World) -> None:
    """Blocks that close about a court, which is sometimes under glass."""
    dice, corner = world.dice, world.anywhere(0.3)
    length, width, street = dice.log(28, 90), dice.log(26, 65), dice.uniform(6, 20)
    typical = dice.log(4, 24)
    if dice.chance(0.7):
        terrain.pave(world, ~world.taken & (world.noise(40) < 1), world.material(Part.PAVEMENT))
    for row, column in np.ndindex(7, 7):
        block = corner.moved((row - 3) * (length + street), (column - 3) * (width + street))
        if not world.contains(block, width / 2):
            continue
        depth, height = dice.uniform(7, min(15, width / 3, length / 3)), typical * dice.log(0.75, 1.3)
        roof, court = dice.weighted(buildings.CITY_ROOFS), (length - 2 * depth, width - 2 * depth)
        wings = [(block.moved(v=side * (width - depth) / 2), length) for side in (-1, 1)]
        wings += [(block.moved(side * (length - depth) / 2, turn=math.pi / 2), court[1]) for side in (-1, 1)]
        raised = [
            buildings.add_building(world, wing, span, depth, height, roof, wings=False)
            for wing, span in wings
        ]
        if all(raised) and dice.chance(0.2):
            cells = world.plot(block, *court)
            world.taken[cells] = True
            halls.glaze(world, block._replace(z=world.height[cells].max() + height * 0.9), *court)


def lay_canal(world: World, axis: Frame) -> list[Street]:
    """A canal between quays, crossed at street level by the axis, by other streets and by footbridges."""
    dice = world.dice
    channel, course = min(dice.log(4, 25), world.size / 4), axis.moved(turn=math.pi / 2)
    water.add_river(world, course, channel, quay=True)
    width, pavement = dice.uniform(3.5, 8), dice.uniform(0.8, 2.5)
    offset = channel / 2 + width / 2 + pavement + 1.5
    quays = [
        lay_street(world, course.moved(v=s * offset), width, pavement) for s in (-1, 1) if dice.chance(0.7)
    ]
    streets, gap = [], dice.uniform(25, 70)
    for k in (0, -1, 1, -2, 2):
        frame = axis.moved(v=k * gap, turn=dice.gauss(0, 0.05))
        if k == 0 or (world.contains(frame) and k % 2 == 0):
            streets.append(lay_street(world, frame, dice.log(4, 18), pavement, abutment=1))
        elif world.contains(frame):
            lay_street(world, frame, dice.uniform(1.5, 3.5), hump=dice.choice((0, dice.random())), abutment=1)
    return streets + quays

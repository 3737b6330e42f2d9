"""What lines a street."""

import math

from training.simulator import buildings, furniture, plants, power, vehicles
from training.simulator.frame import Frame, Point
from training.simulator.parts import Part
from training.simulator.streets import Street
from training.simulator.terrain import pave
from training.simulator.world import World


def _facing(street: Street, u: float, side: int, distance: float) -> Frame:
    """A frame beside the street whose v axis points away from it."""
    return street.frame.moved(u, side * distance, turn=0 if side > 0 else math.pi)


def line_with_blocks(world: World, street: Street) -> None:
    """Continuous façades, with a gap or a square now and then."""
    dice, typical = world.dice, world.dice.log(7, 26)
    for side in (-1, 1):
        u, setback, built = (
            -world.size * 0.75,
            dice.choice((0.4, 0.4, dice.uniform(1, 10))),
            dice.uniform(0.7, 1.1),
        )
        while u < world.size * 0.75:
            length, depth = dice.log(6, 35), dice.uniform(9, 20)
            lot = _facing(
                street, u + length / 2, side, street.edge + setback + dice.uniform(0, 0.4) + depth / 2
            )
            u += length
            if world.contains(lot, depth) and dice.chance(built):
                height = typical * dice.log(0.65, 1.4) * (2.5 if dice.chance(0.04) else 1)
                buildings.add_building(world, lot, length, depth, height, dice.weighted(buildings.CITY_ROOFS))


def line_with_houses(world: World, street: Street, built: float) -> list[Point]:
    """Houses in gardens, on this share of the lots. Returns where a wire could reach each house."""
    dice, eaves = world.dice, []
    lot_width, setback = dice.log(11, 30), dice.log(1.5, 11)
    for side in (-1, 1):
        for u in street.every(world, lot_width, lot_width * 1.15):
            gate = _facing(street, u, side, street.edge + 0.5)
            length, width = min(lot_width * dice.uniform(0.5, 0.9), 20), dice.uniform(6, 12)
            front, height = setback * dice.uniform(0.8, 1.3), dice.choice((2.8, 3.3, 5.5, 6, 8.5))
            lot = gate.moved(0, front + width / 2, turn=dice.gauss(0, 0.05))
            if not dice.chance(built) or not world.contains(lot, width / 2):
                continue
            if dice.chance(0.5):
                buildings.add_yard(world, lot, length + 4, width + dice.uniform(2, 9))
            shape = (
                (lot, length, width) if dice.chance(0.65) else (lot.moved(turn=math.pi / 2), width, length)
            )
            if buildings.add_building(world, *shape, height, dice.weighted(buildings.HOUSE_ROOFS)):
                eaves.append(world.grounded(lot).point(0, -width / 2, height - 0.2))
                _garden(world, gate, lot_width, front, front + width + dice.uniform(5, 16))
    return eaves


def _garden(world: World, gate: Frame, width: float, front: float, depth: float) -> None:
    dice = world.dice
    shed = gate.moved(width * dice.uniform(-0.3, 0.3), depth - 2.5)
    if dice.chance(0.5):
        size = dice.uniform(2.5, 6), dice.uniform(2, 4), dice.uniform(2, 2.7)
        buildings.add_building(world, shed, *size, dice.choice(("flat", "shed", "gable")))
    drive = gate.moved(width / 2 - 2, 2.8, turn=math.pi / 2)
    if dice.chance(0.6) and world.claim(drive, 5, 2.6):
        pave(world, world.plot(drive, 6.5, 3), world.material(Part.PAVEMENT))
        if dice.chance(0.7):
            vehicles.park(world, drive, dice.weighted(vehicles.CARS))
    corner = gate.moved(-width / 2)
    for start, length in (
        (corner, width - 3),
        (corner.moved(turn=math.pi / 2), depth),
        (corner.moved(v=depth), width),
    ):
        if dice.chance(0.65):
            dice.choice((furniture.add_fence, plants.add_hedge))(world, start, length)
    for _ in range(dice.count(5)):
        place = world.grounded(
            gate.moved(width * dice.uniform(-0.5, 0.5), dice.uniform(0, dice.choice((front, depth))))
        )
        if world.is_free(place) and dice.chance(0.7):
            plants.add_shrub(world, place, dice.log(0.5, 3))
        elif world.is_free(place):
            furniture.add_clutter(world, place, dice.weighted(furniture.GARDEN_CLUTTER))


def furnish(world: World, street: Street, urban: bool, wired: bool, houses: list[Point]) -> None:
    """Vehicles, lamps, signs, trees, people and wires."""
    dice = world.dice
    vehicles.add_traffic(world, street, dice.uniform(0.1, 0.95) if urban else 0.03)

    def kerbside(side: int, low: float, high: float, offset: float = 0.5) -> list[Frame]:
        places = (street.at(u, side * (street.half_width + offset)) for u in street.every(world, low, high))
        return [Frame(place.x, place.y, place.z, place.heading) for place in places]

    def on_land(places: list[Frame]) -> list[Frame]:
        return [
            place
            for place in places
            if world.contains(place) and abs(world.grounded(place).z - place.z) < 0.5
        ]

    lamp = dice.uniform(3.5, 11), dice.choice((0, 1, 1)) * dice.uniform(0.5, 2.5)
    for side in (-1, 1):
        inward = -side * math.pi / 2
        if dice.chance(0.6 if urban else 0.15):
            for place in kerbside(side, 22, 30):
                furniture.add_lamp(world, place.moved(turn=inward), *lamp)
        for place in on_land(kerbside(side, 8, 60 if urban else 200)):
            furniture.add_sign(world, place.moved(turn=inward))
        if dice.chance(0.45):
            species, gap = plants.Species.draw(dice, 5, 17), dice.uniform(7, 16)
            for place in on_land(kerbside(side, gap, gap * 1.5, 1.1)):
                plants.add_tree(world, place.moved(turn=dice.heading()), species)
        if urban:
            for place in on_land(kerbside(side, 1, dice.log(8, 50), max(street.pavement * 0.6, 0.4))):
                place = place.moved(v=dice.gauss(0, 0.3))
                furniture.add_clutter(world, place, dice.weighted(furniture.STREET_CLUTTER))
        elif dice.chance(0.5):
            start = street.frame.moved(-world.size * dice.random(), side * (street.edge + 0.7))
            furniture.add_fence(world, start, world.size, dice.choice(("guard", "rails", "mesh")))
    if wired:
        gap = dice.uniform(22, 45)
        for side in dice.choice(((1,), (-1,), (-1, 1))):
            if poles := kerbside(side, gap, gap * 1.2, 0.7):
                power.add_pole_line(world, poles, houses)

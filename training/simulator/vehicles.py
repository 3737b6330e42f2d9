"""Cars, vans, lorries and buses."""

import math

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.streets import Street
from training.simulator.terrain import pave
from training.simulator.world import World

# Length, width and height in metres, then the cabin's corners from back to front, in shares of the length.
MODELS = {
    "saloon": (4.6, 1.8, 1.44, (-0.36, -0.2, 0.07, 0.24)),
    "hatchback": (4.0, 1.72, 1.5, (-0.48, -0.36, 0.08, 0.28)),
    "estate": (4.7, 1.88, 1.72, (-0.49, -0.42, 0.08, 0.24)),
    "pickup": (5.4, 1.95, 1.85, (-0.14, -0.11, 0.14, 0.26)),
    "van": (5.3, 2.0, 2.3, (-0.495, -0.49, 0.26, 0.39)),
    "lorry": (9.5, 2.5, 2.9, (0.28, 0.29, 0.47, 0.495)),
    "bus": (11.5, 2.5, 3.1, (-0.498, -0.49, 0.48, 0.498)),
}
CARS = {"saloon": 4, "hatchback": 4, "estate": 3, "pickup": 1, "van": 1.3}
TRAFFIC = {**CARS, "lorry": 0.8, "bus": 0.3}


def add_vehicle(world: World, frame: Frame, model: str) -> None:
    dice = world.dice
    world.new_thing()
    *size, cabin = MODELS[model]
    length, width, height = (metres * dice.uniform(0.9, 1.08) for metres in size)
    paint = world.material(Part.VEHICLE, dropout=dice.choice((0, 0, 0.1, 0.5)))
    glass = world.material(
        Part.VEHICLE, Part.ROAD, opacity=dice.uniform(0.3, 1), dropout=dice.uniform(0.2, 0.9)
    )
    end, side, belt, floor = length / 2, width / 2, min(height * 0.63, 1.35), height * 0.14
    back, roof_back, roof_front, front = (share * length for share in cabin)
    body = [
        (-end + 0.1, side, floor),
        (-end, side * 0.88, belt * 0.6),
        (-end + 0.08, side * 0.9, belt * 0.96),
    ]
    body += [(front, side, belt), (end - 0.04, side * 0.82, belt * 0.76), (end, side * 0.88, floor + 0.05)]
    world.loft(paint, frame, body)
    top = side * (0.75 if height < 2 else 0.92)
    corners = [(back, side * 0.95, belt * 0.96), (roof_back, top, height - 0.06)]
    corners += [(roof_front, top, height - 0.06), (front, side * 0.97, belt)]
    world.loft(paint if model == "van" else glass, frame, corners)
    world.loft(paint, frame, [corners[1], ((roof_back + roof_front) / 2, top * 0.9, height), corners[2]])
    if model == "lorry":
        cargo, tall = back - 0.2, height * dice.uniform(0.7, 1.35)
        world.loft(paint, frame, [(-end, side, 1), (-end, side, tall), (cargo, side, tall), (cargo, side, 1)])
    if world.close:
        tyre, wheel = world.material(Part.VEHICLE, like=Part.ROAD), 0.2 + height * 0.08
        for v in (-1, 1):
            for u in (-0.3 * length, 0.31 * length):
                world.blob(tyre, frame.point(u, v * (side - wheel * 0.6), wheel), wheel * 0.85, wheel)
            middle = (roof_back + roof_front) / 2
            for foot, head in ((back, roof_back), (middle, middle), (front, roof_front)):
                world.rod(
                    paint,
                    frame.point(foot, v * side * 0.95, belt),
                    frame.point(head, v * top, height - 0.08),
                    0.05,
                )


def park(world: World, place: Frame, model: str) -> None:
    """Stands a vehicle on the terrain, unless that is too steep."""
    behind, ahead = (world.grounded(place.moved(u)).z for u in (-1.5, 1.5))
    if abs(ahead - behind) < 0.8:
        add_vehicle(
            world, Frame(place.x, place.y, (ahead + behind) / 2, place.heading, (ahead - behind) / 3), model
        )


def add_traffic(world: World, street: Street, parked: float) -> None:
    """Vehicles along the kerbs, in this share of the spaces, and a few in the lanes."""
    dice, busy = world.dice, world.dice.uniform(0, 0.5)
    for side in (-1, 1):
        lanes = []
        if street.half_width > 3.2:
            lanes.append((street.half_width - 1, (5.3, 7), parked * dice.uniform(0.5, 1.2), CARS))
        if street.half_width > 5.5 or (street.half_width > 2.4 and not world.close):
            lanes.append((max(1.4, street.half_width - 3.4), (13, 35), busy, TRAFFIC))
        for offset, gaps, share, models in lanes:
            for u in street.every(world, *gaps):
                place = street.at(u, side * offset + dice.gauss(0, 0.1))
                if dice.chance(share) and world.contains(place):
                    facing = place._replace(heading=place.heading + math.pi, grade=-place.grade)
                    add_vehicle(
                        world,
                        (facing if side > 0 else place)._replace(z=place.z - 0.06),
                        dice.weighted(models),
                    )


def add_car_park(world: World, frame: Frame) -> None:
    """A level lot, which may be as empty as a sports field."""
    dice = world.dice
    bays, rows, full = dice.randint(4, 18), dice.randint(1, 4), dice.choice((0, 0.3, 0.6, 0.9))
    length, width = bays * 2.6 + 2, rows * 8.0 + 2
    if not world.claim(frame, length, width):
        return
    cells = world.plot(frame, length, width)
    world.height[cells] += 0.95 * (world.height[cells].mean() - world.height[cells])
    pave(world, cells, world.material(Part.ROAD))
    for row in range(rows):
        for bay in range(bays):
            u, v = 2.6 * (bay - (bays - 1) / 2), 8 * (row - (rows - 1) / 2) + 1.4 * (-1) ** row
            place = frame.moved(
                u, v + dice.gauss(0, 0.2), turn=dice.side() * math.pi / 2 + dice.gauss(0, 0.03)
            )
            if dice.chance(full) and world.contains(place):
                park(world, place, dice.weighted(CARS))

"""Whole landscapes: the land first, then water, streets, buildings and plants."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from training.simulator import (
    buildings,
    crops,
    frontage,
    furniture,
    halls,
    landforms,
    plants,
    power,
    railways,
    solar,
    terrain,
    towns,
    vehicles,
    water,
)
from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.plants import Species
from training.simulator.streets import Street, lay_street
from training.simulator.world import World


class Recipe(NamedTuple):
    reliefs: dict[str, float]
    streets: float  # chance of any
    frontages: dict[str, float]
    wooded: tuple[float, float]  # range of the share of the land under trees
    land: Callable[[World], None] | None = None  # reshapes the relief
    ways: Callable[[World, Frame], list[Street]] | None = None  # stands in for the usual water and streets
    works: Callable[[World], None] | None = None  # has the first pick of the land between the streets
    room: float = 0  # m: the least size of world that shows it
    bare: float = 0  # chance that no tree or shrub grows
    heath: float = 0.06  # chance of low scrub


LOWLAND = {"flat": 6, "rolling": 3}
UPLAND = {"steep": 5, "terraces": 3, "cliffs": 2}
ANY_LAND = {"flat": 3, "rolling": 4, "steep": 3, "cliffs": 0.5}
MIXED = {"none": 3, "houses": 2, "blocks": 1.5, "farms": 1}
EMPTY = {"none": 1}
RURAL = {"none": 4, "farms": 1}
FLAT = {"flat": 1}
GENTLE = {"flat": 1, "rolling": 2}
RECIPES = {
    "city": Recipe(LOWLAND, 1, {"blocks": 1}, (0.02, 0.3)),
    "suburb": Recipe(LOWLAND, 1, {"houses": 1}, (0.05, 0.7)),
    "hill_town": Recipe(UPLAND, 1, {"houses": 3, "blocks": 1}, (0.05, 0.7)),
    "industry": Recipe(LOWLAND, 0.8, {"none": 1}, (0.01, 0.15)),
    "farmland": Recipe({**LOWLAND, "terraces": 1}, 0.6, {"farms": 1, "none": 1}, (0.01, 0.3)),
    "forest": Recipe(ANY_LAND, 0.15, {"none": 4, "farms": 1}, (0.7, 1)),
    "wilds": Recipe({**UPLAND, "cliffs": 5, "dunes": 2}, 0.15, {"none": 1}, (0.01, 0.4)),
    "corridor": Recipe(ANY_LAND, 0.3, {"none": 3, "farms": 1, "houses": 1}, (0.1, 1)),
    "river": Recipe({**LOWLAND, "steep": 1}, 0.5, MIXED, (0.05, 0.8)),
    "lake": Recipe(ANY_LAND, 0.2, {"none": 2, "farms": 1}, (0.2, 1)),
    "coast": Recipe({**LOWLAND, "dunes": 4, "cliffs": 3}, 0.3, MIXED, (0.01, 0.3)),
    "bridge": Recipe(LOWLAND, 1, MIXED, (0.03, 0.5)),
    "quarry": Recipe(GENTLE, 0, EMPTY, (0.02, 0.9), landforms.dig_quarry, room=80, bare=0.25),
    "cliffs": Recipe(GENTLE, 0, RURAL, (0.05, 1), landforms.raise_cliffs, room=50, bare=0.35, heath=0.2),
    "mountain": Recipe(ANY_LAND, 0, EMPTY, (0.01, 0.2), landforms.raise_mountain, room=40, bare=0.65),
    "steep_forest": Recipe(GENTLE, 0.1, EMPTY, (0.6, 1), landforms.tilt_steeply, room=35),
    "stockyard": Recipe(FLAT, 0, EMPTY, (0.01, 0.3), landforms.stock_yard, room=45, bare=0.3),
    "levees": Recipe(FLAT, 0, RURAL, (0.01, 0.3), landforms.throw_up_levees, room=50, bare=0.2),
    "terraces": Recipe(GENTLE, 0.15, MIXED, (0.02, 0.6), landforms.build_terraces, room=35, bare=0.2),
    "railway": Recipe(GENTLE, 0, MIXED, (0.03, 0.8), ways=railways.lay_railway, room=45),
    "cutting": Recipe(GENTLE, 1, EMPTY, (0.03, 0.9), ways=railways.lay_graded_road, room=50),
    "plain": Recipe({**LOWLAND, "dunes": 1}, 0, EMPTY, (1, 1), landforms.strip_bare, bare=1, heath=0),
    "crops": Recipe(LOWLAND, 0.3, RURAL, (0.01, 0.4), works=crops.sow_crops, room=35, bare=0.2),
    "heath": Recipe({**ANY_LAND, "dunes": 2}, 0.1, EMPTY, (0.01, 0.15), bare=0.3, heath=1),
    "forest_floor": Recipe(ANY_LAND, 0, EMPTY, (0.8, 1), works=crops.strew_litter, heath=0),
    "slope_town": Recipe({"steep": 1}, 0.6, MIXED, (0.03, 0.6), works=towns.build_into_slope, room=45),
    "village": Recipe(LOWLAND, 0.4, EMPTY, (0.02, 0.5), works=towns.pack_village, room=35),
    "courtyards": Recipe(LOWLAND, 0.2, EMPTY, (0.02, 0.4), works=towns.build_courtyards, room=70, heath=0),
    "halls": Recipe(LOWLAND, 0, MIXED, (0.01, 0.3), works=halls.add_halls, room=120, heath=0),
    "glasshouses": Recipe(FLAT, 0.1, RURAL, (0.01, 0.2), works=halls.add_glasshouses, room=40),
    "solar_farm": Recipe(LOWLAND, 0.15, EMPTY, (0.01, 0.4), works=solar.add_solar_farm, room=35),
    "canal": Recipe(FLAT, 1, {"blocks": 3, "houses": 1}, (0.02, 0.3), ways=towns.lay_canal, room=45),
    "rapids": Recipe(GENTLE, 0.1, RURAL, (0.05, 0.9), water.add_rapids, room=35),
    "shallows": Recipe(FLAT, 0, EMPTY, (0.02, 0.6), water.add_shallows, room=45),
    "surf": Recipe({"flat": 2, "dunes": 1}, 0, RURAL, (0.01, 0.2), water.add_surf, room=50, bare=0.4),
    "open_sea": Recipe(FLAT, 0, EMPTY, (0.01, 0.3), water.add_open_sea, room=50, bare=0.5),
}
SETTINGS = tuple(RECIPES)
FORESTS = ("forest", "steep_forest", "forest_floor")
SMALL_WORLD = 60  # m


def lay_out(world: World, setting: str, driven: bool = False) -> None:
    """Fills an empty world. A `driven` one always has a street through its middle."""
    dice, recipe = world.dice, RECIPES[setting]
    lining = dice.weighted(recipe.frontages)
    urban = lining in ("blocks", "houses") or setting == "industry"
    terrain.shape_relief(world, dice.weighted(recipe.reliefs))
    if not urban or dice.chance(0.2):
        terrain.add_earthworks(world)
    terrain.roughen(world)
    terrain.grow_herbs(world, 0.3 if urban else 1)
    if lining == "blocks" and dice.chance(0.7):
        terrain.pave(world, world.noise(40) < dice.uniform(0, 2), world.material(Part.PAVEMENT))
    if recipe.land:
        recipe.land(world)

    axis = world.anywhere(0.02 if driven else 0.3)._replace(z=0)
    if world.size < SMALL_WORLD and urban and setting != "bridge" and not recipe.ways:
        axis = axis.moved(v=dice.uniform(0.3, 1) * (world.half + 6))  # or the street would fill it
    if recipe.ways:
        streets = recipe.ways(world, axis)
    else:
        streets = _lay_ways(world, setting, axis, urban, has_streets=driven or dice.chance(recipe.streets))
    if streets:
        lane = dice.uniform(-1, 1) * max(0, min(streets[0].half_width - 4.8, 2))
        world.route = np.array([streets[0].at(u, lane)[:3] for u in np.arange(-world.half, world.half) * 1.0])
    if setting == "corridor" or (setting in ("farmland", "industry") and dice.chance(0.12)):
        _add_corridor(world)
    if setting == "industry":
        _add_works(world, axis)
    if recipe.works:
        recipe.works(world)
    _build_up(world, streets, lining, urban)
    if setting == "farmland" or (setting == "corridor" and dice.chance(0.4)):
        _add_fields(world)
    if setting in ("wilds", "mountain") or (
        setting in (*FORESTS, "coast", "cliffs", "rapids") and dice.chance(0.25)
    ):
        terrain.scatter_rocks(world)
    if world.wet.any() and setting not in ("rapids", "shallows", "surf") and dice.chance(0.35):
        furniture.moor_boats(world)
    if setting in ("river", "lake", "levees", "rapids") and not urban and dice.chance(0.4):
        crops.grow_reeds(world)
    if dice.chance(recipe.heath) and not urban:
        crops.grow_heath(world)
    if not dice.chance(recipe.bare):
        _plant(world, setting, dice.log(*recipe.wooded))


def _lay_ways(world: World, setting: str, axis: Frame, urban: bool, has_streets: bool) -> list[Street]:
    """Water and streets. The first street follows the axis."""
    dice = world.dice
    width = dice.log(6, 14) if urban else dice.log(3, 12)
    pavement = dice.log(1.2, 5) * dice.chance(0.85) if urban else 0
    across = axis.moved(turn=math.pi / 2 + dice.gauss(0, 0.25))
    channel, quay = min(dice.log(4, 60), world.size * 0.4), dice.chance(0.7 if urban else 0.15)
    if setting == "bridge":
        width = dice.log(2, 24)
        if dice.chance(0.3 if world.close else 0.65):
            water.add_river(world, across, channel, quay)
            return [lay_street(world, axis, width, pavement / 2, dice.choice((0, dice.uniform(0.5, 6))))]
        under = lay_street(world, across, dice.uniform(6, 20))
        span = 2 * under.edge + dice.uniform(4, 30) + width / 2
        over = lay_street(world, axis, width, pavement / 2, dice.uniform(5, 8), span)
        return [under, over]
    if setting == "river":
        beside = axis.moved(v=dice.side() * (width / 2 + pavement + channel / 2 + (1.5 if quay else 14)))
        water.add_river(world, beside if has_streets else axis, channel, quay)
    elif setting == "lake":
        water.add_lake(world)
    elif setting == "coast":
        water.add_sea(world)
    if not has_streets:
        return []
    frames = [axis]
    if urban and setting != "industry":
        block = dice.uniform(48, 85)
        frames += [
            axis.moved(v=s * v, turn=dice.gauss(0, 0.04))
            for v in np.arange(block, world.half * 1.2, block)
            for s in (-1, 1)
        ]
        crossings = np.arange(dice.uniform(0, 200) - world.half, world.half, dice.uniform(90, 200))
        frames += [axis.moved(u, turn=across.heading - axis.heading) for u in crossings]

    def mostly_dry(frame: Frame) -> bool:
        return np.mean([world.wet[world.index(*frame.point(u)[:2])] for u in world.axis[::10]]) < 0.3

    frames = [frame for frame in frames if mostly_dry(frame)]
    return [lay_street(world, frame, width * dice.uniform(0.85, 1.1), pavement) for frame in frames]


def _build_up(world: World, streets: list[Street], lining: str, urban: bool) -> None:
    dice = world.dice
    if urban:
        for place in world.free_places(dice.log(0.3, 2)):
            vehicles.add_car_park(
                world, place._replace(heading=streets[0].frame.heading) if streets else place
            )
    wired = dice.chance((0.6 if world.close else 0.35) * (0.6 if lining == "blocks" else 1))
    for street in streets:
        houses = []
        if lining == "blocks":
            frontage.line_with_blocks(world, street)
        elif lining != "none":
            houses = frontage.line_with_houses(world, street, dice.uniform(0.7, 1) if urban else 0.2)
        frontage.furnish(world, street, urban, wired, houses)
    if lining != "none":
        for place in world.free_places(dice.log(1, 15) if urban else 0.7):
            size = dice.log(6, 30), dice.log(5, 14), dice.log(2.5, 14 if lining == "blocks" else 6)
            buildings.add_building(world, place, *size, dice.weighted(buildings.HOUSE_ROOFS))


def _add_works(world: World, axis: Frame) -> None:
    dice = world.dice
    terrain.pave(world, ~world.taken & (world.noise(60) < dice.uniform(0, 2)), world.material(Part.ROAD))
    for attempt in range(10 + int(world.size**2 / 1500)):
        place = world.anywhere()._replace(heading=axis.heading + dice.choice((0, math.pi / 2)))
        length = min(dice.log(40, 160) if attempt < 5 else dice.log(15, 70), world.size)
        size = length, length * dice.uniform(0.35, 0.9), dice.log(3.5, 15)
        buildings.add_building(world, place, *size, dice.weighted(buildings.HALL_ROOFS))
    for place in world.free_places(dice.log(5, 40)):
        place = place._replace(heading=axis.heading + dice.choice((0, math.pi / 2)))
        if dice.chance(0.15):
            furniture.add_lamp(world, place, dice.uniform(7, 14), 0.6)
        elif dice.chance(0.15):
            furniture.add_fence(world, place, dice.uniform(15, 80))
        elif world.claim(place, 10, 3):
            if dice.chance(0.4):
                vehicles.park(world, place, dice.choice(("lorry", "van")))
            else:
                furniture.add_clutter(world, place, dice.weighted(furniture.YARD_CLUTTER))


def _add_corridor(world: World) -> None:
    dice = world.dice
    frame = world.anywhere(0.6)
    if dice.chance(0.2):
        gap = dice.uniform(35, 80)
        power.add_pole_line(world, [world.grounded(frame.moved(k * gap)) for k in range(-6, 7)])
        height = 10.0
    else:
        height = dice.uniform(20, 50)
        shift = dice.uniform(0, 60) * dice.chance(0.2)
        for line in range(dice.choice((1, 1, 2))):
            power.add_power_line(world, frame.moved(shift + line * 15, line * height * 0.9), height)
    if height < 35 or dice.chance(0.5):
        swathe = world.plot(frame, 3 * world.size, height * dice.uniform(0.5, 1.3))
        plants.scatter_shrubs(world, dice.log(5, 200))
        world.taken[swathe] = True


def _add_fields(world: World) -> None:
    dice = world.dice
    for _ in range(dice.randint(1, 4)):
        dice.choice((furniture.add_fence, plants.add_hedge))(
            world, world.anywhere(), dice.uniform(0.3, 1) * world.size
        )
    if dice.chance(0.35):  # an orchard
        corner, species, gap = world.anywhere(0.7), Species.draw(dice, 2.5, 7), dice.uniform(3, 7)
        for row, column in np.ndindex(dice.randint(3, 10), dice.randint(5, 16)):
            if world.is_free(place := world.grounded(corner.moved(row * gap * 1.3, column * gap))):
                plants.add_tree(world, place, species)
    for place in world.free_places(10 * dice.chance(0.25)):
        furniture.add_clutter(world, place, "bale")
    for _ in range(dice.randint(1, 4)):
        terrain.sow_field(world)


def _plant(world: World, setting: str, wooded: float) -> None:
    dice = world.dice
    if setting in FORESTS and dice.chance(0.22):  # rainforest
        canopy = Species("broadleaf", dice.uniform(25, 42), 0.22, 0.55, dice.uniform(0.7, 1.5))
        plants.plant_wood(world, [canopy], dice.uniform(1.5, 2.5))
        plants.plant_wood(
            world, [Species("broadleaf", dice.uniform(9, 17), 0.32, 0.3, 0.9)], dice.uniform(1, 2)
        )
        plants.scatter_shrubs(world, 900)
        return
    tall = setting in (*FORESTS, "lake")
    kinds = [Species.draw(dice, *((10, 35) if tall else (4, 22))) for _ in range(dice.randint(1, 4))]
    plants.plant_wood(world, kinds, dice.uniform(0.5, 2.2) if tall else dice.uniform(0.4, 1.5), wooded)
    for place in world.free_places(dice.log(1, 150 if tall else 15)):
        plants.add_tree(world, place, Species.draw(dice, 2.5, 9 if tall else 18))
    plants.scatter_shrubs(world, dice.log(5, 900 if tall or setting == "wilds" else 100))
    if setting in FORESTS:
        plants.scatter_logs(world)

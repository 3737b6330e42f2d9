"""Pairs a landscape with a sensor."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from training.simulator import airborne, bathymetry, old_survey, photogrammetry, surface_model, terrestrial
from training.simulator.colour import photograph
from training.simulator.dice import Dice
from training.simulator.scan import Scan
from training.simulator.settings import RECIPES, SETTINGS, lay_out
from training.simulator.stage import Stage
from training.simulator.world import World

CLOSE_SIZE = 45  # m: a smaller world is seen in detail even from the air


class Sensor(NamedTuple):
    share: float
    scan: Callable[[World, int], tuple[Stage, Scan, np.ndarray]]
    draw_size: Callable[[Dice, int], float]
    settings: dict[str, float]
    aerial: bool = True
    coloured: float = 1 / 3  # chance of colour


FROM_THE_AIR = dict.fromkeys(SETTINGS, 1.0) | {
    "suburb": 2,
    "hill_town": 1.5,
    "forest": 1.5,
    "corridor": 2,
    "bridge": 1.5,
    "coast": 0.5,
    "quarry": 1.2,
    "cliffs": 1.2,
    "halls": 1.6,
    "slope_town": 1.2,
    **dict.fromkeys(("stockyard", "crops", "village", "canal", "steep_forest"), 0.75),
    **dict.fromkeys(("mountain", "terraces", "railway", "glasshouses", "solar_farm"), 0.55),
    **dict.fromkeys(("levees", "cutting", "heath", "courtyards", "rapids", "shallows", "open_sea"), 0.4),
    **dict.fromkeys(("plain", "surf"), 0.3),
    "forest_floor": 0,
}
FROM_THE_ROAD = {
    "city": 6,
    "suburb": 7,
    "hill_town": 1.5,
    "industry": 1.2,
    "farmland": 1,
    "forest": 0.7,
    "bridge": 0.5,
    "river": 0.4,
    "corridor": 0.4,
    "canal": 0.5,
    "cutting": 0.6,
}
ON_FOOT = {
    "forest": 3,
    "forest_floor": 9,
    "steep_forest": 1,
    "city": 3,
    "suburb": 4,
    "hill_town": 1,
    "industry": 1,
    "wilds": 1,
}
FROM_A_DRONE = FROM_THE_AIR | {
    "suburb": 5,
    "city": 2,
    "industry": 2,
    "corridor": 0.4,
    "village": 3,
    "crops": 1.5,
    "heath": 1.2,
    "stockyard": 1.2,
    "open_sea": 0.1,
}
LONG_AGO = FROM_THE_AIR | {
    "city": 2.5,
    "hill_town": 2.5,
    "slope_town": 3,
    "terraces": 1,
    "railway": 1.3,
    "corridor": 0.5,
    "open_sea": 0.1,
}
OVER_WATER = {"river": 2, "lake": 1, "coast": 2, "rapids": 2, "shallows": 2, "surf": 2, "open_sea": 1}
CATALOGUE = {
    "airborne": Sensor(39.5, airborne.scan, airborne.draw_size, FROM_THE_AIR),
    "mobile": Sensor(
        11, terrestrial.mobile, lambda dice, _: dice.uniform(80, 130), FROM_THE_ROAD, aerial=False
    ),
    "sweep": Sensor(
        6, terrestrial.sweep, lambda dice, _: dice.uniform(100, 150), FROM_THE_ROAD, aerial=False
    ),
    "tripod": Sensor(7, terrestrial.tripod, lambda dice, _: dice.uniform(45, 70), ON_FOOT, aerial=False),
    "photo": Sensor(8, photogrammetry.scan, photogrammetry.draw_size, FROM_A_DRONE, coloured=0.9),
    "melted": Sensor(10, surface_model.scan, surface_model.draw_size, FROM_A_DRONE, coloured=0.6),
    "sparse": Sensor(16, old_survey.scan, old_survey.draw_size, LONG_AGO, coloured=0),
    "green": Sensor(2.5, bathymetry.scan, airborne.draw_size, OVER_WATER),
}
SENSORS = tuple(CATALOGUE)


def simulate(seed: int, sensor: str | None = None, setting: str | None = None, points: int = 60_000) -> Scan:
    """A scan of roughly that many points. The seed picks the sensor and the setting if they are not given."""
    for name, known in ((sensor, SENSORS), (setting, SETTINGS)):
        if name is not None and name not in known:
            raise ValueError(f"{name!r} is not one of {', '.join(known)}")
    dice = Dice(seed)
    sensor = sensor or dice.weighted({name: entry.share for name, entry in CATALOGUE.items()})
    setting = setting or dice.weighted(CATALOGUE[sensor].settings)
    while True:  # a scanner may stand inside a bush, or see only water: then try another world
        size = _draw_size(dice, CATALOGUE[sensor], setting, points)
        world = World(dice, size, close=size < CLOSE_SIZE or not CATALOGUE[sensor].aerial)
        lay_out(world, setting, driven=sensor in ("mobile", "sweep"))
        scan = survey(world, sensor, points)
        if len(scan.xyz) >= min(points / 5, 10_000) and np.ptp(scan.xyz[:, :2], axis=0).min() > 5:
            return replace(scan, setting=setting)


def _draw_size(dice: Dice, sensor: Sensor, setting: str, points: int) -> float:
    if setting == "forest_floor" and sensor.scan is terrestrial.tripod:
        return dice.uniform(16, 40)
    size, room = sensor.draw_size(dice, points), RECIPES[setting].room
    return room * dice.log(1, 2) if sensor.aerial and size < room else size


def survey(world: World, sensor: str, points: int) -> Scan:
    """Scans a finished world."""
    dice = world.dice
    stage, scan, material = CATALOGUE[sensor].scan(world, points)
    inside = (abs(scan.xyz[:, :2]) < world.half).all(1)
    scan, material = scan.select(inside), material[inside]
    if dice.chance(CATALOGUE[sensor].coloured):
        scan = replace(
            scan, rgb=photograph(stage, scan.xyz, material, from_above=sensor in ("airborne", "green"))
        )
    if sensor in ("mobile", "tripod") and dice.chance(0.15):  # a SLAM scanner, whose passes never quite agree
        scan = replace(scan, xyz=scan.xyz + dice.many.normal(0, dice.log(0.04, 0.13), scan.xyz.shape))
    if not CATALOGUE[sensor].aerial and dice.chance(0.5):
        scan = replace(scan, return_number=None, number_of_returns=None)
    return replace(scan, sensor=sensor)

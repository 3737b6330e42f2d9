"""Pairs a landscape with a sensor."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from training.simulator import airborne, photogrammetry, terrestrial
from training.simulator.colour import photograph
from training.simulator.dice import Dice
from training.simulator.scan import Scan
from training.simulator.settings import SETTINGS, lay_out
from training.simulator.stage import Stage
from training.simulator.world import World

CLOSE_SIZE = 45  # m: a smaller world is seen in detail even from the air


class Sensor(NamedTuple):
    share: float
    scan: Callable[[World, int], tuple[Stage, Scan, np.ndarray]]
    draw_size: Callable[[Dice, int], float]
    settings: dict[str, float]


FROM_THE_AIR = dict.fromkeys(SETTINGS, 1.0) | {
    "suburb": 2,
    "hill_town": 1.5,
    "forest": 1.5,
    "corridor": 2,
    "bridge": 1.5,
    "coast": 0.5,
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
}
ON_FOOT = {"forest": 8, "city": 3, "suburb": 4, "hill_town": 1, "industry": 1, "wilds": 1}
FROM_A_DRONE = FROM_THE_AIR | {"suburb": 5, "city": 2, "industry": 2, "corridor": 0.4}
CATALOGUE = {
    "airborne": Sensor(42, airborne.scan, airborne.draw_size, FROM_THE_AIR),
    "mobile": Sensor(20, terrestrial.mobile, lambda dice, _: dice.uniform(80, 130), FROM_THE_ROAD),
    "sweep": Sensor(10, terrestrial.sweep, lambda dice, _: dice.uniform(100, 150), FROM_THE_ROAD),
    "tripod": Sensor(10, terrestrial.tripod, lambda dice, _: dice.uniform(45, 70), ON_FOOT),
    "photo": Sensor(18, photogrammetry.scan, photogrammetry.draw_size, FROM_A_DRONE),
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
        size = CATALOGUE[sensor].draw_size(dice, points)
        world = World(dice, size, close=size < CLOSE_SIZE or sensor not in ("airborne", "photo"))
        lay_out(world, setting, driven=sensor in ("mobile", "sweep"))
        scan = survey(world, sensor, points)
        if len(scan.xyz) >= min(points / 5, 10_000) and np.ptp(scan.xyz[:, :2], axis=0).min() > 5:
            return replace(scan, setting=setting)


def survey(world: World, sensor: str, points: int) -> Scan:
    """Scans a finished world."""
    dice = world.dice
    stage, scan, material = CATALOGUE[sensor].scan(world, points)
    inside = (abs(scan.xyz[:, :2]) < world.half).all(1)
    scan, material = scan.select(inside), material[inside]
    if sensor == "photo" or dice.chance(1 / 3):
        scan = replace(scan, rgb=photograph(stage, scan.xyz, material, from_above=sensor == "airborne"))
    if sensor in ("mobile", "sweep", "tripod") and dice.chance(0.5):
        scan = replace(scan, return_number=None, number_of_returns=None)
    return replace(scan, sensor=sensor)

"""Early airborne lidar: sparse, noisy, and delivered as bare coordinates."""

import math

import numpy as np

from training.simulator.airborne import fly
from training.simulator.dice import Dice
from training.simulator.echoes import Laser
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.world import World

WIDEST = 500.0  # m


def draw_size(dice: Dice, points: int) -> float:
    return min(max(math.sqrt(points / dice.log(0.1, 1.5)), 50), WIDEST)


def scan(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice = world.dice
    laser = Laser(1e4, dice.uniform(0.05, 0.15), dice.uniform(0.15, 0.5), 3, 3, dice.uniform(1.5, 4.5))
    stage = Stage(world, thinnest=dice.log(0.01, 0.06))
    pattern = dice.choice(("lines", "zigzag", "zigzag", "ellipse"))
    found, material = fly(stage, laser, points, dice.heading(), dice.choice((1, 1, 2, 3)), pattern, misfit=5)
    kept = found.return_number == found.number_of_returns
    if dice.chance(0.5):
        kept |= found.return_number == 1
    return stage, Scan(found.xyz, found.part, found.thing).select(kept), material[kept]

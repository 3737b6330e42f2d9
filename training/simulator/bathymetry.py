"""An airborne green laser, which sees the bed through the water."""

import numpy as np

from training.simulator import airborne
from training.simulator.parts import Part
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.world import World

SHALLOWEST = 0.3  # m: over a shallower bed the two echoes are one


def scan(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice, many = world.dice, world.dice.many
    world.water_echo = (5, 10)  # every pulse enters the water, and which of them answer is settled here
    stage, found, material = airborne.scan(world, points)
    wet = np.flatnonzero(found.part == Part.WATER)
    xyz = found.xyz[wet]
    depth = xyz[:, 2] - world.bed[stage.cells(xyz)]
    fade = np.exp(-((depth / dice.log(1.5, 6)) ** 2))
    deep = (depth > SHALLOWEST) & (many.random(len(wet)) < fade)
    patches = dice.log(0.15, 1.2) * np.exp(dice.uniform(0.3, 1) * dice.waves(xyz, dice.log(4, 30)))
    seen = many.random(len(wet)) < patches

    number = found.return_number[wet] + seen
    found.number_of_returns[wet[deep]] = number[deep]
    rows = np.concatenate([np.delete(np.arange(len(material)), wet[~seen]), wet[deep]])
    both, material = found.select(rows), material[rows]
    bed = np.arange(len(rows) - deep.sum(), len(rows))
    both.xyz[bed, :2] += depth[deep, None] * many.normal(0, 0.17, 2)  # the beam goes on aslant
    both.xyz[bed, 2] = world.bed[stage.cells(both.xyz[bed])] + many.normal(0, dice.log(0.02, 0.08), len(bed))
    both.part[bed], both.return_number[bed], material[bed] = Part.SOIL, number[deep], stage.mud
    both.intensity[bed] = (
        stage.materials.reflectance[stage.mud] * fade[deep] * many.lognormal(-0.7, 0.2, len(bed))
    )
    return stage, both, material

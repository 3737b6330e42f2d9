"""Turns laser pulses into returns."""

from dataclasses import dataclass

import numpy as np

from training.simulator.parts import Part
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.tracing import MISS

PULSE_DEPTH = 0.3  # m: hits closer than this blend into one range


@dataclass(frozen=True)
class Laser:
    reach: float
    noise: float  # m, along the ray
    footprint: float = 0  # m, radius
    strands: int = 1  # rays that sample the footprint
    most_returns: int = 1
    dead_zone: float = 1  # m after a return in which no other is seen


def fire(
    stage: Stage, laser: Laser, origins: np.ndarray, rays: np.ndarray, errors: np.ndarray | float = 0
) -> tuple[Scan, np.ndarray]:
    """The returns of these pulses, and the material of each. `errors` displace the recorded origins."""
    many = stage.dice.many
    distance, material, power = _strands(stage, laser, origins, rays)
    pulses, ranges, materials, powers, numbers = [], [], [], [], []
    alive = np.arange(len(rays))
    for number in range(1, laser.most_returns + 1):
        echoing = distance.min(1) < MISS
        alive, distance, material, power = (
            alive[echoing],
            distance[echoing],
            material[echoing],
            power[echoing],
        )
        nearest = distance.argmin(1)[:, None]
        behind = distance - np.take_along_axis(distance, nearest, 1)
        blended = behind < PULSE_DEPTH
        pulses.append(alive)
        ranges.append((distance * blended).sum(1) / blended.sum(1))
        materials.append(np.take_along_axis(material, nearest, 1)[:, 0])
        powers.append((power * blended).sum(1) / laser.strands)
        numbers.append(np.full(len(alive), number, np.uint8))
        distance = np.where(behind < max(laser.dead_zone, PULSE_DEPTH), MISS, distance)
    pulse, distance, material, power, number = map(
        np.concatenate, (pulses, ranges, materials, powers, numbers)
    )
    xyz = (origins + errors)[pulse] + rays[pulse] * (distance + many.normal(0, laser.noise, len(pulse)))[
        :, None
    ]
    part = stage.materials.part[material].astype(np.uint8)
    power *= np.exp(stage.dice.uniform(0.02, 0.2) * stage.dice.waves(xyz, stage.dice.log(1, 10)))
    power *= many.lognormal(0, stage.dice.uniform(0.04, 0.25), len(pulse))
    power[part == Part.WIRE] *= 0.4  # a wire fills less of the beam than the rod that stands for it
    thing = stage.materials.thing[material].astype(np.int32)
    returns = np.bincount(pulse, minlength=len(rays))[pulse].astype(np.uint8)
    return Scan(xyz, part, thing, power.astype(np.float32), number, returns), material


def _strands(stage: Stage, laser: Laser, origins: np.ndarray, rays: np.ndarray) -> tuple[np.ndarray, ...]:
    """The distance, material and echo power of each strand, with a row for each pulse."""
    dice, many, count = stage.dice, stage.dice.many, laser.strands
    rays = np.repeat(rays, count, 0)
    starts = np.repeat(origins, count, 0)
    if count > 1:
        starts += np.cross(rays, many.normal(0, laser.footprint / 2, rays.shape))
    distance, material, cosine = stage.cast(starts, rays, laser.reach)
    power = stage.materials.reflectance[material] * (0.1 + 0.9 * cosine ** dice.uniform(0.3, 1))
    luck, glint = (np.repeat(many.random(len(origins)), count) for _ in range(2))
    dropout = stage.materials.dropout[material]
    # Water is a mirror: it answers from straight above, and seldom from aside.
    water = np.flatnonzero(stage.materials.part[material] == Part.WATER)
    facing = np.exp(-((np.arccos(abs(rays[water, 2]).clip(max=1)) / dice.log(0.06, 0.6)) ** 2))
    ripples = dice.waves(starts[water] + rays[water] * distance[water, None], dice.log(5, 40))
    answers = stage.water_echo * np.exp(0.4 * ripples) * abs(rays[water, 2]) ** 2
    dropout[water] = 1 - answers - facing * dice.random()
    power[water] *= np.where(glint[water] < 0.3 * facing**3, dice.log(5, 60), 1)
    distance[luck < dropout] = MISS
    return distance.reshape(-1, count), material.reshape(-1, count), power.reshape(-1, count)

"""Lidar from an aircraft or a drone."""

import math

import numpy as np

from training.simulator.dice import Dice
from training.simulator.echoes import Laser, fire
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.world import World

CLEARANCE = 120.0  # m above the highest ground, where the rays start


def draw_size(dice: Dice, points: int) -> float:
    density = dice.log(0.6, 30) if dice.chance(0.75) else dice.log(0.3, 300)
    return max(math.sqrt(points / density), 20)


def scan(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice = world.dice
    footprint = min(dice.uniform(0.08, 0.3), world.size / math.sqrt(points) * 1.2)
    returns = dice.choice((1, 2, 3, 4, 4, 5, 5, 5))
    cheap = dice.chance(0.3 if world.size**2 < points / 8 else 0.04)  # such scanners fly low, on drones
    noise = dice.uniform(0.05, 0.15) if cheap else dice.log(0.01, 0.08)
    laser = Laser(1e4, noise, footprint, max(2, returns), returns, dice.log(0.5, 3))
    stage = Stage(world, thinnest=footprint * dice.log(0.06, 0.4))
    heading, strips = dice.heading(), dice.randint(1, 3)
    return stage, *fly(stage, laser, points, heading, strips, dice.choice(("lines", "zigzag", "ellipse")))


def fly(
    stage: Stage, laser: Laser, points: int, heading: float, strips: int, pattern: str, misfit: float = 1.5
) -> tuple[Scan, np.ndarray]:
    """About so many returns, and the material of each. `misfit` scales how far strips may disagree."""
    dice = stage.dice
    trial, _ = fire(stage, laser, *_strip(stage, 1000, heading, pattern))
    pulses = int(points / np.clip(len(trial.xyz) / 1000, 0.5, 5) / strips)
    flown = [_strip(stage, pulses, heading + dice.gauss(0, 0.05), pattern) for _ in range(strips)]
    origins, rays = (np.concatenate(column) for column in zip(*flown, strict=True))
    # Strips never quite agree: each is placed a little off where its rays were.
    offsets = dice.many.normal(0, (0.05, 0.05, 0.02), (strips, 3)) * dice.uniform(0, misfit)
    errors = np.repeat(offsets, [len(directions) for _, directions in flown], 0)
    return fire(stage, laser, origins, rays, errors)


def _strip(stage: Stage, pulses: int, heading: float, pattern: str) -> tuple[np.ndarray, np.ndarray]:
    """The origins and directions of one pass."""
    world, dice = stage.world, stage.dice
    spacing, stretch = world.size / math.sqrt(pulses), dice.log(0.6, 1.8)
    reach = world.half * math.sqrt(2)
    along, across = np.meshgrid(
        np.arange(-1.3 * reach, 1.3 * reach, spacing * stretch),
        np.arange(-reach, reach, spacing / stretch),
        indexing="ij",
    )
    across += dice.many.uniform(0, spacing / stretch, (len(across), 1))
    altitude = max(world.size * 1.5, dice.log(100, 1500))
    aside = np.clip(across / altitude + dice.uniform(-0.4, 0.4), -0.58, 0.58)  # tangent of the scan angle
    ahead = np.full_like(along, dice.gauss(0, 0.04))
    if pattern == "zigzag":
        along[::2] += spacing * stretch * aside[::2] / 0.6
    elif pattern == "ellipse":
        along += across**2 / (reach * dice.uniform(3, 8))
        ahead += dice.side() * dice.uniform(0.12, 0.35)
    turn = np.array([[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]])
    xy = np.column_stack([along.ravel(), across.ravel()]) @ turn
    xy += dice.many.normal(0, spacing * dice.log(0.02, 0.3), xy.shape)
    inside = (abs(xy) < world.half).all(1)
    rays = np.column_stack(
        [np.column_stack([ahead.ravel(), aside.ravel()])[inside] @ turn, -np.ones(inside.sum())]
    )
    targets = np.column_stack([xy[inside], np.full(len(rays), np.median(world.height[::8, ::8]))])
    origins = targets - rays * (world.height.max() + CLEARANCE - targets[:, 2:])
    return origins, rays / np.linalg.norm(rays, axis=1, keepdims=True)

"""A cloud matched from a drone's photographs."""

import math

import numpy as np
from scipy.spatial import cKDTree

from training.simulator.dice import Dice
from training.simulator.parts import Part
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.thinning import one_per_voxel
from training.simulator.tracing import MISS
from training.simulator.world import World

VIEWS = 5
CLEARANCE = 90.0  # m above the highest ground


def draw_size(dice: Dice, points: int) -> float:
    density = dice.log(10, 60) if dice.chance(0.6) else dice.log(10, 400)
    return max(math.sqrt(points / density), 22)


def scan(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice, many = world.dice, world.dice.many
    stage = Stage(world, leafiness=dice.log(5, 25))
    stage.materials.opacity[np.isin(stage.materials.part, (Part.WALL, Part.ROOF, Part.VEHICLE))] = (
        1  # glass too
    )
    spacing, count = world.size / math.sqrt(points) * 1.15, int(points * 2.2)
    lean = np.vstack([(0, 0), many.normal(0, dice.uniform(0.08, 0.5), (VIEWS - 1, 2))])
    rays = np.column_stack([lean, -np.ones(VIEWS)])[np.arange(count) * VIEWS // count]
    targets = many.uniform(-world.half, world.half, (count, 3))
    targets[:, 2] = world.height[stage.cells(targets)]
    origins = targets - rays * (world.height.max() + CLEARANCE - targets[:, 2:])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    distance, material, _ = stage.cast(origins, rays, 1e4)
    xyz = origins + rays * distance[:, None]

    matched = np.ones(len(Part))  # the share of each part that the matching finds
    matched[[Part.WIRE, Part.POLE, Part.TOWER]] = 0.3 * dice.chance(0.1), dice.random(), dice.uniform(0, 0.6)
    matched[[Part.WALL, Part.WATER, Part.STEM]] = dice.uniform(0.4, 1.2), dice.uniform(-0.2, 1), 0.5
    part = stage.materials.part[material].astype(np.uint8)
    luck = np.clip(0.5 + 0.28 * dice.waves(xyz, dice.log(2, 10)), 0.001, 0.999)
    kept = np.flatnonzero((distance < MISS) & (luck < matched[part]))
    kept = kept[one_per_voxel(xyz[kept], spacing)]
    kept = kept[~_under_canopy(stage, xyz[kept])]
    xyz, part, material = xyz[kept], part[kept], material[kept]

    # Matching windows round off edges and melt leaves into lumps.
    neighbours = cKDTree(xyz, balanced_tree=False).query(xyz, min(dice.randint(5, 12), len(xyz)))[1]
    xyz += dice.uniform(0.5, 0.9) * (xyz[neighbours].mean(1) - xyz)
    xyz[:, :2] += many.normal(0, spacing * 0.1, (len(xyz), 2))
    error = dice.log(0.008, 0.05) * np.where(
        part == Part.WATER, dice.log(2, 10), np.where(part == Part.CROWN, 3, 1)
    )
    for axis, weight in enumerate((0.5, 0.5, 1)):
        wobble = dice.waves(xyz, dice.log(0.6, 4)) + many.normal(0, 0.25, len(xyz))
        xyz[:, axis] += weight * error * wobble
    return stage, Scan(xyz, part, stage.materials.thing[material].astype(np.int32)), material


def _under_canopy(stage: Stage, xyz: np.ndarray) -> np.ndarray:
    """What one slanting view glimpses beneath a crown cannot be matched."""
    above = stage.cast(xyz + np.array([0, 0, CLEARANCE]), np.broadcast_to([0.0, 0, -1], xyz.shape), CLEARANCE)
    return (stage.materials.part[above.material] == Part.CROWN) & (above.distance < CLEARANCE - 2.5)

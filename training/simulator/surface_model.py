"""Photogrammetry as a smoothed surface model, in which walls and trees melt into the ground."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from training.simulator.dice import Dice
from training.simulator.parts import Part
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.world import World

CLEARANCE = 120.0  # m above the highest ground
MELTED = 0.3  # m above the terrain, from which a point belongs to the thing that lifted it
MOST_PIXELS = 420  # along a side


def draw_size(dice: Dice, points: int) -> float:
    return min(max(math.sqrt(points / dice.log(1, 50)), 25), 400)


def scan(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice, many = world.dice, world.dice.many
    stage = Stage(world, leafiness=dice.log(8, 30))
    table = stage.materials
    table.opacity[np.isin(table.part, (Part.WALL, Part.ROOF, Part.VEHICLE))] = 1
    table.opacity[np.isin(table.part, (Part.WIRE, Part.POLE, Part.TOWER))] = 0
    blur = dice.log(0.3, 2.5) / 2
    pixels = min(int(max(world.size / blur, math.sqrt(points))), MOST_PIXELS, int(2 * math.sqrt(points)))
    pixel = world.size / (pixels - 1)
    surface, land, materials = _render(stage, pixels)
    standing = np.where(table.part[materials] > Part.PAVEMENT, surface - land, 0)

    xy = _samples(world, points)
    at = (xy.T + world.half) / pixel
    z, lift = (
        map_coordinates(gaussian_filter(raster, blur / pixel), at, order=1, mode="nearest")
        for raster in (surface, standing)
    )
    own = tuple(np.rint(at).astype(int))
    material = materials[own]
    above = z - map_coordinates(land, at, order=1, mode="nearest")
    # A smoothed cliff also stands above the terrain, but no thing has lifted it.
    melted = np.flatnonzero((np.minimum(above, lift) > MELTED) & (standing[own] < lift / 3))
    material[melted] = materials[_lifter(standing, at[:, melted], max(blur / pixel, 0.5))]
    part = table.part[material]
    flattened = (above < MELTED) & (lift < MELTED) & ~np.isin(part, (Part.ROOF, Part.BRIDGE, Part.WATER))
    material[flattened & (part > Part.PAVEMENT)] = stage.turf
    material[(part == Part.WATER) & (table.part[material] == Part.WATER) & (above > MELTED)] = stage.mud

    xyz, part = np.column_stack([xy, z]), table.part[material].astype(np.uint8)
    error = dice.log(0.01, 0.1) * np.where(part == Part.WATER, dice.log(1, 5), 1)
    xyz[:, 2] += error * (dice.waves(xyz, dice.log(1, 8)) + many.normal(0, dice.uniform(0, 0.5), len(xyz)))
    return stage, Scan(xyz, part, table.thing[material].astype(np.int32)), material


def _render(stage: Stage, pixels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rasters of the highest surface, the terrain and the material, seen from straight above."""
    world = stage.world
    axis, top = np.linspace(-world.half, world.half, pixels), world.height.max() + CLEARANCE
    x, y = np.meshgrid(axis, axis, indexing="ij")
    origins = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, top)])
    hits = stage.cast(origins, np.broadcast_to([0.0, 0, -1], origins.shape), 1e4)
    land = map_coordinates(
        world.height, (np.array([x, y]) + world.half) / world.cell, order=1, mode="nearest"
    )
    return np.maximum(top - hits.distance.reshape(x.shape), land), land, hits.material.reshape(x.shape)


def _samples(world: World, points: int) -> np.ndarray:
    """Places on a grid, which is exact or shaken."""
    dice, spacing = world.dice, world.size / math.sqrt(points)
    axis = np.arange(spacing / 2 - world.half, world.half, spacing)
    xy = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    xy += dice.many.normal(0, spacing * dice.choice((0, dice.uniform(0.1, 0.6))), xy.shape)
    return xy[(abs(xy) < world.half).all(1)]


def _lifter(standing: np.ndarray, at: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """The pixel near each place that adds the most to its smoothed height."""
    steps = np.linspace(-2.7, 2.7, 9)
    offsets = np.array(np.meshgrid(steps, steps)).reshape(2, 1, -1)
    i, j = np.rint(at[:, :, None] + offsets * blur).astype(int).clip(0, len(standing) - 1)
    best = (standing[i, j] * np.exp(-(offsets**2).sum(0) / 2)).argmax(1)
    rows = np.arange(len(best))
    return i[rows, best], j[rows, best]

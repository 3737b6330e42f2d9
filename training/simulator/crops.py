"""Low, close-grown plants: crops, reeds, heath and the litter of a forest floor."""

import numpy as np

from training.simulator.parts import Part
from training.simulator.world import World

LITTER_HEIGHT = 0.2  # m


def sow_crops(world: World) -> None:
    """A patchwork of closed crops, with tracks and fallow between them."""
    dice = world.dice
    u, v = world.anywhere(0.6).local(world.x, world.y)
    length, width = world.size * dice.uniform(0.45, 1.1), world.size * dice.uniform(0.25, 0.7)
    (row, along), (column, across) = np.divmod(u, length), np.divmod(v, width)
    fields = np.where(np.minimum(along, across) > dice.log(1, 8), (row + 2 * column) % 5, -1)
    vigour = world.noise(dice.log(6, 40))
    for number in range(5):
        field = (fields == number) & ~world.taken
        if dice.chance(0.75):
            tramlines = across % dice.uniform(12, 30) < dice.choice((0, 0, 0.5))
            height = dice.log(0.5, 3) * (1 + dice.uniform(0.02, 0.12) * vigour)
            _grow(world, field & ~tramlines, height, Part.GRASS, dice.log(0.001, 0.05))
        world.taken |= field


def grow_reeds(world: World) -> None:
    """Beds along the water's edge."""
    dice = world.dice
    width = dice.log(2, 25) * (world.noise(dice.log(15, 60)) + dice.uniform(0, 1.2))
    soft = np.array([material.part == Part.SOIL for material in world.materials])[world.cover]
    beds = (world.shore < width) & soft & (~world.taken | (world.shore < 0.7))
    height = dice.uniform(1, 3) * (1 + 0.12 * world.noise(5))
    _grow(world, beds, height, Part.GRASS, dice.log(0.005, 0.15))


def grow_heath(world: World) -> None:
    """Hummocks of low scrub, scattered or nearly closed."""
    dice = world.dice
    cover = world.noise(dice.log(1.5, 8)) + 0.7 * world.noise(dice.log(12, 60)) + dice.uniform(-0.7, 1.5)
    height = dice.log(0.35, 1.6) * np.sqrt(cover.clip(0, 2))
    _grow(world, (cover > 0) & ~world.taken, height, Part.SHRUB, dice.log(0.01, 0.3))


def strew_litter(world: World) -> None:
    """Leaves, moss and tufts, which make a floor rough but count as soil."""
    dice = world.dice
    world.height += dice.log(0.01, 0.045) * (world.noise(dice.log(0.3, 0.8)) + world.noise(dice.log(1, 3)))
    tufts = np.clip(0.5 + 0.4 * world.noise(dice.log(0.3, 2)), 0, 1) * dice.uniform(0.05, LITTER_HEIGHT)
    world.herbs = np.where(world.taken, world.herbs, np.maximum(world.herbs * dice.chance(0.3), tufts))
    world.turf_height = LITTER_HEIGHT
    moss = world.material(Part.SOIL, like=dice.choice((Part.GRASS, Part.STEM)))
    for place in world.free_places(min(dice.log(0.3, 4), 3000 / world.size**2) * 1e4):
        if dice.chance(0.75):
            world.blob(moss, place.point(), dice.log(0.08, 0.4), dice.uniform(0.05, LITTER_HEIGHT), 15)
        else:
            tip = world.grounded(place.moved(dice.log(0.3, 1.5)))
            world.rod(moss, place.point(w=0.03), tip.point(w=dice.uniform(0, 0.12)), dice.log(0.01, 0.04))


def _grow(world: World, area: np.ndarray, height: np.ndarray, part: Part, gaps: float) -> None:
    """A stand with a rough top, through which a share `gaps` of the rays reaches the soil."""
    dice = world.dice
    world.new_thing()
    world.herbs[area] = height[area] * dice.many.normal(1, dice.log(0.02, 0.12), area.sum()).clip(0.6, 1.4)
    world.stand[area], world.gaps[area] = world.material(part), gaps

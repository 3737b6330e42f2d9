"""Rivers, canals, lakes and the sea."""

import math

import numpy as np

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.terrain import pave
from training.simulator.world import World


def flood(world: World, shore: np.ndarray, quay: bool = False, low: bool = False) -> None:
    """Puts water where the distance to the `shore` is negative, and shapes the banks to hold it."""
    dice, wet = world.dice, shore < 0
    if not wet.any():
        return
    freeboard = dice.uniform(0.5, 3) if quay else dice.log(0.15, 3)
    level = float(np.quantile(world.height[shore < 2], 0.2)) - freeboard
    bank = 30 if quay else dice.log(0.08, 1.2)
    if low:
        level, bank = level + freeboard * 0.9, dice.log(0.02, 0.15)
    highest = level + 0.04 + shore * bank + np.maximum(shore - 10, 0) * 0.6
    lowest = level + np.minimum(0.04 + shore * bank, freeboard) - np.maximum(shore - 6, 0) * 0.3
    world.height = np.where(wet, level, np.minimum(np.maximum(world.height, lowest), highest))
    world.wet, world.shore = wet, shore
    depth = np.minimum(-shore * dice.log(0.04, 0.5) + quay, dice.uniform(1.5, 6))
    world.bed = level - depth * np.exp(0.2 * world.noise(dice.log(5, 30)))
    world.taken |= shore < 0.7
    pave(world, wet, world.material(Part.WATER))


def add_river(world: World, course: Frame, width: float, quay: bool = False) -> None:
    dice = world.dice
    u, v = course.local(world.x, world.y)
    if not quay:
        v = v + dice.uniform(0, 12) * np.sin(u / dice.uniform(18, 60))
        v += world.noise(12) * min(width / 10, 1.5)
    flood(world, abs(v) - width / 2, quay)


def add_lake(world: World) -> None:
    dice = world.dice
    u, v = world.anywhere(0.7).local(world.x, world.y)
    radius = world.size * dice.log(0.12, 0.55)
    ragged = radius * (0.22 * world.noise(radius * 1.5) + 0.04 * world.noise(radius / 3))
    flood(world, np.hypot(u, v * dice.uniform(1, 1.8)) - radius + ragged)


def add_sea(world: World) -> None:
    quay = world.dice.chance(0.3)
    shore = world.anywhere(0.4).local(world.x, world.y)[1]
    flood(world, shore if quay else shore + world.noise(world.size / 2) * world.size / 15, quay)


def add_rapids(world: World) -> None:
    """A river that falls with its valley, by pools and riffles."""
    dice, course = world.dice, world.anywhere(0.3)
    add_river(world, course, min(dice.log(4, 45), world.size * 0.4))
    _fall(world, course, dice.log(0.004, 0.06))


def add_shallows(world: World) -> None:
    """Channels that braid between low bars of gravel."""
    dice, course = world.dice, world.anywhere(0.3)
    u, v = course.local(world.x, world.y)
    bank = abs(v + dice.uniform(0, 10) * np.sin(u / dice.uniform(25, 70))) - world.size * dice.uniform(
        0.12, 0.4
    )
    scale, bends = dice.log(8, 40), world.noise(dice.log(25, 70))
    braids = sum(
        np.sin(v * math.tau / scale / stretch + 2 * np.sin(u / scale / stretch + dice.heading()) + bends)
        for stretch in (1, 1.7)
    )
    flood(world, np.maximum(bank, (braids + dice.uniform(-1, 0.5)) * scale / 7), low=True)
    bars = (bank < 2) & ~world.wet
    pave(world, bars, world.material(Part.SOIL, like=Part.PAVEMENT))
    world.height += bars * abs(world.noise(dice.log(0.6, 3))) * dice.log(0.01, 0.06)
    world.taken |= bars & (world.shore < dice.log(1, 10))
    _fall(world, course, dice.log(0.001, 0.015))


def add_surf(world: World) -> None:
    """A beach, with swell that breaks in lines of foam."""
    dice = world.dice
    shore = world.anywhere(0.5).local(world.x, world.y)[1] + world.noise(world.size) * world.size / 25
    flood(world, shore, low=True)
    beach = (shore < dice.log(5, 40)) & ~world.wet
    pave(world, beach, world.material(Part.SOIL))
    world.taken |= beach
    swell = dice.log(0.08, 0.6)
    raise_waves(world, swell / 2)
    crests = np.maximum(np.sin(shore * math.tau / dice.log(8, 30) + world.noise(30)), 0) ** 3
    breakers = crests * np.clip(-shore / 8, 0, 1) * np.exp(-abs(shore) / dice.log(20, 80))
    foaming = world.wet & (breakers + 0.1 * world.noise(3) > 0.3)
    world.height += swell * (1.5 * breakers + 0.15 * foaming * world.noise(1))
    foam = world.material(Part.WATER)
    world.materials[foam] = world.materials[foam]._replace(reflectance=0.5, red=0.9, green=0.92, blue=0.92)
    world.cover[foaming] = foam
    world.water_echo = (0.2, 2)


def add_open_sea(world: World) -> None:
    """Nothing but water, or water and a corner of land. A scanner on the ground gets a shore to stand on."""
    dice = world.dice
    offshore = 0 if world.close else world.size * dice.choice((2, dice.uniform(0.35, 0.55)))
    shore = world.anywhere(0).local(world.x, world.y)[1] - offshore + world.noise(60) * world.size / 30
    flood(world, shore)
    raise_waves(world, dice.log(0.02, 0.6))
    world.water_echo = (0.15, 2)


def raise_waves(world: World, amplitude: float) -> None:
    """Swell from about one quarter, and chop, which die away at the shore."""
    dice, heading = world.dice, world.dice.heading()
    wavelength = max(amplitude * dice.log(25, 90), 2, 4 * world.cell)
    waves = 0.2 * world.noise(wavelength / 3)
    for _ in range(3):
        u = Frame(0, 0, 0, heading + dice.gauss(0, 0.3)).local(world.x, world.y)[0]
        phase = u * math.tau / (wavelength * dice.log(0.6, 1.6)) + world.noise(wavelength * 4)
        waves += 0.45 * np.sin(phase.astype(np.float32))
    world.height += amplitude * waves * np.clip(-world.shore / 6, 0, 1)


def _fall(world: World, course: Frame, grade: float) -> None:
    """Tilts the water and its valley downstream. The steep reaches are ruffled."""
    dice = world.dice
    u, reach, pools = course.local(world.x, world.y)[0], dice.log(3, 14), dice.uniform(0, 1)
    fall = grade * (u + pools * reach * np.sin(u / reach))
    riffles = world.noise(dice.log(0.8, 3)) * (1 + pools * np.cos(u / reach)) * min(0.01 + grade * 1.2, 0.06)
    world.height += fall + riffles * np.clip(-world.shore, 0, 1)
    world.bed += fall
    world.water_echo = (0.1, 2)

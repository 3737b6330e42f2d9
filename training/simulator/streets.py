"""Straight streets, cut into the land, and the bridges that carry them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from training.simulator.frame import Frame
from training.simulator.parts import Part
from training.simulator.terrain import pave
from training.simulator.world import World


@dataclass(frozen=True)
class Street:
    frame: Frame
    half_width: float  # of the carriageway
    pavement: float
    stations: np.ndarray  # u, a metre apart
    levels: np.ndarray
    bridged: np.ndarray

    @property
    def edge(self) -> float:
        return self.half_width + self.pavement

    def at(self, u: float, v: float = 0) -> Frame:
        """The frame at the height of the road's crown."""
        behind, ahead = np.interp((u - 1, u + 1), self.stations, self.levels).tolist()
        x, y, _ = self.frame.point(u, v)
        return Frame(x, y, (behind + ahead) / 2, self.frame.heading, (ahead - behind) / 2)

    def every(self, world: World, low: float, high: float) -> list[float]:
        """Stations in the world, or just outside it, at random gaps in this range."""
        gaps = world.dice.many.uniform(low, high, int(len(self.stations) / low) + 1)
        stations = self.stations[0] + np.cumsum(gaps) - world.dice.uniform(0, high)
        return [u for u in stations.tolist() if world.contains(self.frame.moved(u), high)]


def lay_street(
    world: World,
    frame: Frame,
    width: float,
    pavement: float = 0,
    hump: float = 0,
    span: float = 0,
    abutment: int = 0,
) -> Street:
    """Lays a street, raised by `hump` at the frame. It bridges water, and `span` metres about the frame.

    A bridge reaches `abutment` metres over each bank, or a few if that is not given.
    """
    dice = world.dice
    abutment = abutment or dice.randint(1, 7)
    stations = np.arange(-world.size, world.size)
    cells = tuple(np.array([world.index(*frame.point(u)[:2]) for u in stations.tolist()]).T)
    bridged = maximum_filter1d(world.wet[cells], 2 * abutment + 1) | (abs(stations) < span / 2)
    if bridged.all():
        levels = np.full(len(stations), world.height.max() + 2)
    else:
        levels = np.interp(stations, stations[~bridged], world.height[cells][~bridged])
    levels = gaussian_filter1d(levels, dice.uniform(5, 14), mode="nearest")
    levels += hump * np.exp(-((stations / (span / 2 + 14 * hump + 1)) ** 2))
    if world.wet[cells].any():
        wet = world.wet[cells]
        lack = (
            np.maximum(np.interp(stations, stations[wet], world.height[cells][wet]) + 1.2 - levels, 0)
            * bridged
        )
        levels += gaussian_filter1d(maximum_filter1d(lack, 21), 5)
    street = Street(frame, width / 2, pavement, stations, levels, bridged)
    _grade(world, street)
    if bridged.any():
        _build_bridges(world, street)
    return street


def _grade(world: World, street: Street) -> None:
    dice = world.dice
    u, v = street.frame.local(world.x, world.y)
    near = abs(v) < street.edge + 20
    u, v, height = u[near], abs(v[near]), world.height[near]
    bridged = np.interp(u, street.stations, street.bridged) > 0.5
    crossed = np.array([material.part == Part.ROAD for material in world.materials])[world.cover[near]]
    kerb = dice.uniform(0.06, 0.2) * (street.pavement > 0) * ((v > street.half_width) & ~crossed)
    surface = np.interp(u, street.stations, street.levels) + kerb
    surface -= dice.uniform(0.005, 0.03) * np.minimum(v, street.half_width)
    beyond = np.maximum(v - street.edge - 0.3, 0)
    slack = beyond * dice.log(0.4, 2) + np.maximum(beyond - 12, 0) ** 2
    graded = np.clip(height, surface - slack, surface + slack)
    kept = world.wet[near] | (crossed & (v > street.half_width))
    underpass = np.minimum(height, surface - 1 + slack)
    world.height[near] = np.where(kept, height, np.where(bridged, underpass, graded))

    def raster(chosen: np.ndarray) -> np.ndarray:
        whole = near.copy()
        whole[near] = chosen
        return whole

    paved = ~bridged & ~kept
    pave(world, raster(paved & (v < street.edge)), world.material(Part.PAVEMENT))
    pave(world, raster(paved & (v < street.half_width)), world.material(Part.ROAD))
    if dice.chance(0.6) and street.half_width > 2.5:
        paint = world.material(Part.ROAD)
        world.materials[paint] = world.materials[paint]._replace(
            reflectance=0.7, red=0.9, green=0.9, blue=0.9
        )
        pave(world, raster(paved & (v < 0.09) & (u % 9 < 4)), paint)
    world.taken |= raster(v < street.edge)


def _build_bridges(world: World, street: Street) -> None:
    dice, edge = world.dice, street.edge + 0.3
    world.new_thing()
    deck, concrete = (
        world.material(Part.BRIDGE, like=Part.ROAD),
        world.material(Part.BRIDGE, like=Part.PAVEMENT),
    )
    depth, rail, parapet = dice.uniform(0.3, 0.7 + edge / 8), dice.uniform(0.7, 1.3), dice.chance(0.4)
    pier_gap, truss = dice.randint(8, 30), dice.uniform(3, 6) * dice.chance(0.12)
    for u in street.stations[street.bridged].tolist():
        here = street.at(u)
        if not world.contains(here, edge):
            continue
        world.polygon(deck, *(here.point(a * 0.8, b * edge) for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))))
        world.box(concrete, here.moved(w=-depth - 0.1), 1.02, 2 * edge, depth)
        for v in (-edge, edge):
            if parapet:
                world.box(concrete, here.moved(v=v, w=-0.2), 1.02, 0.3, rail)
            else:
                world.rod(concrete, here.point(0, v), here.point(0, v, rail), 0.03)
                for w in (rail / 2, rail):
                    world.rod(concrete, here.point(-0.5, v, w), here.point(0.5, v, w), 0.035)
            if truss and int(u - street.stations[0]) % 4 == 0:
                for a, b in pairwise([(-2, v, 0), (0, v, truss), (2, v, 0)]):
                    world.rod(concrete, here.point(*a), here.point(*b), 0.13)
                world.rod(concrete, here.point(-2, v, truss), here.point(2, v, truss), 0.16)
        if int(u) % pier_gap == pier_gap // 2:
            world.box(concrete, here.moved(w=-40), 0.9, 1.4 * edge, 40 - depth)

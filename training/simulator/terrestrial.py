"""Lidar from the ground: profilers and spinning scanners on vehicles, and tripods."""

import math

import numpy as np

from training.simulator.echoes import Laser, fire
from training.simulator.frame import Frame
from training.simulator.scan import Scan
from training.simulator.stage import Stage
from training.simulator.thinning import thin_to
from training.simulator.world import World

SHORTEST_DRIVE = 25.0  # m


def _directions(azimuth: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    azimuth, elevation = (angle.ravel() for angle in np.broadcast_arrays(azimuth, elevation))
    level = np.cos(elevation)
    return np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def _station(world: World, within: float) -> Frame:
    """Somewhere to stand near the middle: open ground if there is any, or else the street."""
    for _ in range(30):
        if world.is_free(place := world.anywhere(within)):
            return place
    return world.anywhere(within) if world.route is None else Frame(*world.route[len(world.route) // 2])


def _route(world: World) -> np.ndarray:
    """The street, or else a line over the land or the water."""
    if world.route is not None:
        return world.route
    start = _station(world, 0.2)
    return np.array([world.grounded(start.moved(u))[:3] for u in np.arange(-world.half, world.half)])


def mobile(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice, route = world.dice, _route(world)
    one_sided = dice.chance(0.4)
    spacing, step = dice.log(0.06, 0.3), math.radians(dice.log(0.25, 1))
    returns = dice.choice((1, 1, 1, 2))
    laser = Laser(dice.uniform(28, 60), dice.log(0.004, 0.03), 0.02, returns, returns)
    stage = Stage(world, thinnest=dice.log(0.01, 0.04))
    heading = math.atan2(*(route[-1] - route[0])[1::-1])
    if one_sided:
        angles = np.arange(math.radians(dice.uniform(-80, -35)), math.radians(dice.uniform(35, 90)), step)
        fans = [_directions(heading + dice.side() * math.pi / 2 + dice.gauss(0, 0.1), angles)]
    else:
        yaws = dice.choice(([0], [0], [0.7], [-0.7, 0.7]))
        angles, tilt = np.arange(0, math.tau, step * len(yaws)), dice.choice((0, dice.uniform(0.2, 0.7)))
        fans = [_directions(heading + math.pi / 2 + yaw, angles) for yaw in yaws]
        for fan, yaw in zip(fans, yaws, strict=True):
            fan[:, :2] += tilt * fan[:, 2:] * (math.cos(heading + yaw), math.sin(heading + yaw))
    fan = np.concatenate(fans)
    fan /= np.linalg.norm(fan, axis=1, keepdims=True)
    length = min(max(1.45 * points / len(fan) * spacing, SHORTEST_DRIVE), 0.9 * len(route))
    stations = len(route) / 2 + np.arange(
        -length / 2, length / 2, max(spacing, length * len(fan) / (4 * points))
    )
    stations += dice.uniform(0, 1.5) * np.sin(stations / dice.uniform(3, 9))  # the speed varies
    path = np.column_stack([np.interp(stations, np.arange(len(route)), column) for column in route.T])
    path[:, 2] += dice.uniform(1.8, 2.8)
    rays = np.tile(fan, (len(path), 1))
    rays[:, 2] += np.repeat(dice.many.normal(0, step * dice.log(0.02, 0.3), len(path)), len(fan))  # it sways
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    scan, material = fire(stage, laser, np.repeat(path, len(fan), 0), rays)
    kept = thin_to(scan.xyz, points)
    return stage, scan.select(kept), material[kept]


def sweep(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice, route = world.dice, _route(world)
    rings = dice.choice((16, 32, 32, 64, 64, 64, 128))
    low, high = dice.choice(((-25, 3), (-25, 3), (-30, 10), (-15, 15), (-22, 22), (-25, 15)))
    elevation = np.radians(np.linspace(low, high, rings) + dice.many.normal(0, 0.03, rings))[:, None]
    azimuth = np.linspace(0, math.tau, min(int(1.15 * points / rings), 2400), endpoint=False)
    rays = _directions(azimuth + dice.many.uniform(0, 0.1, (rings, 1)), elevation)
    origin = route[len(route) // 2] + (0, 0, dice.uniform(1.7, 2))
    stage = Stage(world, thinnest=dice.log(0.01, 0.03))
    return stage, *fire(stage, Laser(80, dice.log(0.008, 0.03)), np.broadcast_to(origin, rays.shape), rays)


def tripod(world: World, points: int) -> tuple[Stage, Scan, np.ndarray]:
    dice = world.dice
    stations, even = dice.randint(1, 4), dice.chance(0.6)
    plot = dice.log(8 if world.route is None else 22, 40) if dice.chance(0.7) else world.size
    places = [_station(world, min(plot / world.size, 0.5) * 0.8) for _ in range(stations)]
    rows = int(math.sqrt((3.5 if even else 1.7) * points / stations / 2.6))
    azimuth = np.linspace(0, math.tau, int(2.6 * rows), endpoint=False)
    elevation = np.radians(np.linspace(dice.uniform(-60, -35), dice.uniform(55, 88), rows))[:, None]
    rays = np.concatenate([_directions(azimuth + dice.heading(), elevation) for _ in places])
    origins = np.repeat([place.point(w=dice.uniform(1.3, 1.9)) for place in places], len(rays) // stations, 0)
    stage = Stage(world, thinnest=0.008)
    scan, material = fire(stage, Laser(100, dice.log(0.002, 0.012)), origins, rays)
    offset = scan.xyz[:, :2] - origins[:, :2].mean(0)
    kept = np.flatnonzero(np.linalg.norm(offset, dice.choice((2, np.inf)), axis=1) < plot / 2)
    if len(kept) < points / 5:  # the stations stand too far apart for a plot
        kept = np.arange(len(offset))
    kept = kept[thin_to(scan.xyz[kept], points)]
    return stage, scan.select(kept), material[kept]

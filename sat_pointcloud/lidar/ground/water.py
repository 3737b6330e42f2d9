"""Water needs evidence of water. Being level is not enough: it must treat a laser as water does."""

import numpy as np

from sat_pointcloud.core.classes import GROUND, WATER
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.ground.level_sheets import in_level_basin, water_grid
from sat_pointcloud.lidar.spatial.raster import Grid
from sat_pointcloud.lidar.spatial.segmentation import sheets
from sat_pointcloud.lidar.stock.parts import GROUND_PARTS, move_belief
from sat_pointcloud.lidar.stock.recognition import Recognition

_POSSIBLE = 0.03  # the belief in water, as far as which a body of it may reach
_GLINTS = 0.45  # the spread of the logarithm of its intensity
_SHEEN = 0.1  # the share of that variance which follows the place
_DROP_OUTS = 0.6  # its pulses a cell, beside those of the rest
_CLEAR = 0.3  # the share of its pulses that go on, to a bed or through glass
_WAVE = 0.3  # metres between the cells of one body
_PERCHED = 0.5  # metres above its shore


def settle_water(scene: Scene, stock: Recognition) -> None:
    """Judge each body that looks like water as a whole, and correct the `stock`'s parts in place."""
    belief, floor = stock.belief_in(WATER), stock.belief_in(GROUND, WATER) > 0.5
    grid = water_grid(scene)
    still = in_level_basin(scene, grid, floor)
    likely = floor & (belief > 0.5) | still
    if not likely.any():
        return
    possible = likely | floor & ((belief > _POSSIBLE) | _is_open_sea(scene.terrain.z, likely))
    counts = grid.total(possible)
    surface = np.where(counts > 0, grid.total(scene.terrain.z * possible) / counts.clip(min=1), np.inf)
    body_of = sheets(surface + 1000 * (grid.total(still) > 0), _WAVE)  # a still sheet is a body by itself
    body, z = grid.at_points(body_of), scene.terrain.z

    def spread(values: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation in each body."""
        members, values = body[chosen], values[chosen].astype(np.float64)
        counts = np.bincount(members, minlength=body_of.max() + 1).clip(min=1)
        means = np.bincount(members, values, len(counts)) / counts
        return means, np.sqrt(np.bincount(members, np.square(values - means[members]), len(counts)) / counts)

    level, ripple = spread(z, likely)
    flooded = likely | possible & (np.abs(z - level[body]) < 3 * ripple[body])
    clear = spread(scene.porous, likely)[0] > _CLEAR
    evidence = clear | _has_drop_outs(scene, grid, body_of, grid.total(likely) > 0)
    if "intensity" in scene.frame.signals:
        evidence |= spread(scene.signals[:, 0], flooded)[1] > _GLINTS
        for number in np.unique(body[still & ~evidence[body]]):
            evidence[number] = _has_sheen(scene, np.flatnonzero(still & (body == number)))
    lowest = grid.lowest(np.where(floor, z, np.inf))
    perched = _is_perched(body_of, surface, lowest)
    is_water = (evidence & ~perched)[body]
    glass = possible & (clear & perched)[body] & (z > level[body] - _PERCHED)
    move_belief(stock.parts, np.flatnonzero(flooded & is_water), GROUND_PARTS, "water")
    move_belief(stock.parts, np.flatnonzero(glass), ["water"], "roof", 1)
    move_belief(stock.parts, np.flatnonzero(possible & ~is_water), ["water"], "soil", 1)


def _is_open_sea(z: np.ndarray, likely: np.ndarray) -> bool:
    """Whether much of the scan looks like water, and next to nothing stands out of its waves."""
    return bool(likely.mean() > 0.25 and np.mean(np.abs(z - z[likely].mean()) < 3 * z[likely].std()) > 0.99)


def _has_sheen(scene: Scene, rows: np.ndarray) -> bool:
    """A calm lake may return every pulse. But its echo changes with the beam's angle, from side to side."""
    places, echoes = scene.xyz[rows, :2].astype(float), scene.signals[rows, 0].astype(float)
    echoes = echoes.clip(*np.quantile(echoes, (0.1, 0.9)))  # a few come from the shore
    places, echoes = places - places.mean(axis=0), echoes - echoes.mean()
    return bool(np.var(places @ np.linalg.lstsq(places, echoes)[0]) > _SHEEN * np.var(echoes))


def _has_drop_outs(scene: Scene, grid: Grid, body_of: np.ndarray, wet: np.ndarray) -> np.ndarray:
    """Water sends most pulses away, as a mirror does."""
    pulses, bodies = grid.total(scene.mass * ~scene.porous), body_of.max() + 1
    land = pulses[~wet & (pulses > 0)]
    expected = np.bincount(body_of[wet], minlength=bodies) * (np.median(land) if len(land) else 0)
    return np.bincount(body_of[wet], pulses[wet], bodies) < _DROP_OUTS * expected


def _is_perched(body_of: np.ndarray, surface: np.ndarray, lowest: np.ndarray) -> np.ndarray:
    """Whether most of the land around each body lies well below its `surface`."""
    lead = np.zeros(body_of.max() + 1)
    for turns in range(4):
        body, water, land = (np.rot90(image, turns) for image in (body_of, surface, lowest))
        shore = (body[2:] != body[:-2]) & np.isfinite(water[2:] + land[:-2])
        lead += np.bincount(
            body[2:][shore], np.sign(water[2:][shore] - land[:-2][shore] - _PERCHED), len(lead)
        )
    return lead > 0

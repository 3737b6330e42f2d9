"""Real things on simulated land, and simulated things on real land."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from sat_pointcloud.core.cloud import Cloud
from training.crops import spacing_of
from training.data import BUILT, GROUND, any_of
from training.draws import log_uniform, some_axes
from training.rivers import resurfaced

_LEVEL = any_of("water", "bridge")


def on_hills(cloud: Cloud, rng: Generator) -> Cloud:
    """Ridges and a slope, which may be cut into terraces or cliffs."""
    xy, wavelength = cloud.xyz[:, :2], log_uniform(rng, 30, 300)
    phase = 2 * np.pi * (some_axes(cloud, rng)[0] / wavelength + rng.random())
    lift = rng.uniform(0, 0.9) * wavelength / (2 * np.pi) * np.sin(phase) + xy @ rng.normal(0, 0.15, 2)
    if rng.random() < 0.4:
        step = log_uniform(rng, 1, 12)
        bench, within = np.divmod(lift / step, 1)
        lift += rng.uniform(0.5, 1) * (
            step * (bench + (within / log_uniform(rng, 0.03, 0.4)).clip(max=1)) - lift
        )
    return _lifted(cloud, lift)


def with_earthworks(cloud: Cloud, rng: Generator) -> Cloud:
    """Heaps, banks, pits and ditches, or the ragged benches of a quarry."""
    lift = np.zeros(len(cloud))
    size, quarried = np.ptp(cloud.xyz[:, 0]), rng.random() < 0.45
    for _ in range(rng.integers(1, 5)):
        along, across = some_axes(cloud, rng)
        distance = np.hypot((np.abs(along) - log_uniform(rng, 1, 100) + 2).clip(min=0), across)
        rise, top = log_uniform(rng, 0.7, 10), log_uniform(rng, 0.2, 8)
        slope = rng.uniform(0.45, 1.1)
        if quarried:
            rise, top, slope = log_uniform(rng, 2, 20), size * rng.uniform(0.15, 0.5), log_uniform(rng, 1, 12)
            for wavelength in top * rng.uniform((0.3, 0.08), (1, 0.25)):
                distance += 0.4 * wavelength * np.sin(some_axes(cloud, rng)[0] / wavelength)
        lift += rng.choice((1, -1, -1 if quarried else 1)) * (rise - (distance - top) * slope).clip(0, rise)
    return _lifted(cloud, lift)


def with_cliffs(cloud: Cloud, rng: Generator) -> Cloud:
    """Rock faces as a drone sees them from the side, with as many points as the land has."""
    if _has_level_parts(cloud) or np.mean(cloud.labels == BUILT) > 0.02 or not (cloud.labels == GROUND).any():
        return cloud
    (along, across), spacing = some_axes(cloud, rng), spacing_of(cloud)
    across = across + rng.uniform(0, 3) * np.sin(along / rng.uniform(5, 25))
    edges = np.cumsum([0, *rng.uniform(4, 15, rng.integers(3))])
    rise, run = log_uniform(rng, 3, 30) / len(edges) ** 0.5, log_uniform(rng, 0.03, 0.5)
    cloud = raised(cloud, rise * np.searchsorted(edges, across))
    uphill = np.linalg.lstsq(
        np.column_stack([cloud.xyz[::16, :2], np.ones(len(across[::16]))]), across[::16]
    )[0]
    uphill, faces, band = np.r_[uphill[:2], 0], [], max(1.0, 2 * spacing)
    for edge in edges:
        feet = np.flatnonzero((cloud.labels == GROUND) & (across < edge) & (across > edge - band))
        count = int(np.ptp(along[feet]) * rise / spacing**2 * rng.uniform(0.2, 1.3)) if len(feet) > 10 else 0
        rows = rng.choice(feet, min(count, len(cloud) // len(edges) // 2))
        up, face = rng.uniform(0, rise, len(rows)), cloud.take(rows)
        xyz = face.xyz + np.outer(edge - across[rows] - run * (rise - up), uphill) + np.outer(up, (0, 0, 1))
        xyz += np.outer(rng.normal(0, spacing, len(rows)), (uphill[1], -uphill[0], 0))
        waves = np.sin(xyz @ rng.normal(0, 1 / log_uniform(rng, 0.7, 4), (3, 6)) + rng.uniform(0, 7, 6)).sum(
            1
        )
        xyz += np.outer(waves * log_uniform(rng, 0.03, 0.35) + rng.normal(0, 0.02, len(rows)), uphill)
        faces.append(replace(face, xyz=xyz))
    buried = ((across[:, None] < edges) & (across[:, None] > edges - run * rise)).any(axis=1)
    return Cloud.concatenate([cloud.take(~buried), *faces])


def cleared(cloud: Cloud, rng: Generator) -> Cloud:
    """Bare land, with a few patches left standing. In the open data, all rough country is wooded."""
    wavelength = np.ptp(cloud.xyz[:, 0]) * rng.uniform(0.02, 0.1)
    patches = sum(np.sin(some_axes(cloud, rng)[0] / wavelength) for _ in range(3)) > rng.uniform(0.5, 2.5)
    cloud = cloud.take(patches | (cloud.labels == GROUND) | (cloud.labels == BUILT))
    return replace(cloud, return_number=None, number_of_returns=None)


def with_roofs(cloud: Cloud, rng: Generator) -> Cloud:
    """A hall of any width, or rows of tilted panels."""
    (along, across), size = some_axes(cloud, rng), np.ptp(cloud.xyz[:, 0])
    length, width = np.minimum(size * rng.uniform(0.1, 0.4, 2), 90)
    inside = (np.abs(along) < length) & (np.abs(across) < width)
    land = np.flatnonzero(inside & (cloud.labels == GROUND))
    if len(land) < 0.15 * inside.sum() + 20 or min(length, width) < 2:
        return cloud
    if rng.random() < 0.7:
        bay = 2 * width / rng.choice((1, 1, 2, 5, 9))
        pitch = rng.choice((0, 1)) * min(log_uniform(rng, 0.02, 0.6), 12 / bay)
        eaves = np.quantile(cloud.xyz[land, 2], 0.98) + log_uniform(rng, 2.2, 14)
        z, label = eaves + pitch * (bay / 2 - np.abs((across + width) % bay - bay / 2)), BUILT
    else:
        depth, plane = rng.uniform(1.5, 6), np.column_stack([along, across, np.ones(len(cloud))])
        fit, misfit = np.linalg.lstsq(plane[land], cloud.xyz[land, 2])[:2]
        if not misfit.size or misfit[0] > 0.25**2 * len(land):
            return cloud
        place = across % (depth * rng.uniform(1.25, 2.5))
        inside &= place < depth
        z, label = plane @ fit + rng.uniform(0.6, 1.5) + place * rng.uniform(0.05, 0.6), any_of("clutter")
    z = np.where(inside, z + rng.normal(0, log_uniform(rng, 0.005, 0.04), len(z)), cloud.xyz[:, 2])
    once = np.ones(len(z), bool) if cloud.return_number is None else cloud.return_number <= 1
    cloud = resurfaced(cloud, inside, label, log_uniform(rng, 0.3, 1.6), rng)
    return replace(cloud, xyz=np.column_stack([cloud.xyz[:, :2], z])).take(once | ~inside)


def raised(cloud: Cloud, lift: np.ndarray) -> Cloud:
    xyz = cloud.xyz.copy()
    xyz[:, 2] += lift
    return replace(cloud, xyz=xyz)


def _has_level_parts(cloud: Cloud) -> bool:
    return bool(np.mean((cloud.labels & ~_LEVEL == 0) & (cloud.labels > 0)) > 0.002)


def _lifted(cloud: Cloud, lift: np.ndarray) -> Cloud:
    """Each building is lifted whole, and water and decks stay level."""
    if _has_level_parts(cloud):
        return cloud
    if (built := cloud.labels == BUILT).any():
        xy = cloud.xyz[built, :2]
        cells = tuple(((xy - xy.min(axis=0)) / max(1.0, 1.5 * spacing_of(cloud))).astype(int).T)
        footprints = np.zeros([axis.max() + 1 for axis in cells], bool)
        footprints[cells] = True
        building = ndimage.label(footprints, np.ones((3, 3)))[0][cells]
        highest = np.full(building.max() + 1, -np.inf)
        np.maximum.at(highest, building, lift[built])
        lift[built] = highest[building]
    return raised(cloud, lift)

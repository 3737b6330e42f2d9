"""Put seeds on the points of a cloud, and account for those that find none."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import Units
from sat_pointcloud.io.safety import StrPath
from sat_pointcloud.io.seeds.read import SeedFile, read_seed_file
from sat_pointcloud.io.seeds.surfaces import CONTEXT, meant

if TYPE_CHECKING:
    from pyproj import CRS

REACH = 0.5  # metres from a seed to its point; survey coordinates saved as float32 are off by nearly this
MAP_REACH = 1.5  # the same in plan, for a seed with no height
_PROTECTED = (7, 8, 12, 18)
_FAR = 1000.0  # metres beyond which a miss is blamed on the CRS


@dataclass(frozen=True, eq=False)
class Matches:
    """Which seeds found a point. Those of several tiles combine with `|`."""

    found: tuple[np.ndarray, ...]  # a mask over the seeds of each file
    low: np.ndarray  # the corners of the area that was searched
    high: np.ndarray

    def __or__(self, other: Matches) -> Matches:
        found = tuple(mine | theirs for mine, theirs in zip(self.found, other.found, strict=True))
        return Matches(found, np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def warnings(self, seed_files: Sequence[SeedFile]) -> list[str]:
        """What to tell the user once all points have been seen. A file that matched nothing is an error."""
        lines: list[str] = []
        for seeds, found in zip(seed_files, self.found, strict=True):
            if not found.any():
                raise SatpcError(f"No seed in {seeds.path} matches a point. {self._diagnosis(seeds)}.")
            lines += seeds.notes
            if missed := np.count_nonzero(~found):
                verb = "matches" if missed == 1 else "match"
                lines.append(f"{missed:,} of the {len(found):,} seeds in {seeds.path} {verb} no point.")
        return lines

    def _diagnosis(self, seeds: SeedFile) -> str:
        boxes = np.vstack([seeds.xyz[:, [0, 1, 0, 1]], *(polygon.bounds for polygon in seeds.polygons)])
        gap = self._gap(boxes)
        if gap == 0 and len(seeds.xyz) and not seeds.xyz[:, 2].any():
            return "Their heights are all 0: remove the z column, and they are placed as on a map"
        if gap == 0:
            return "They lie within the scan, so the CRS looks right: check their heights and classes"
        if self._gap(boxes[:, [1, 0, 3, 2]]) == 0:
            return "They would if x and y were the other way round: swap those columns"
        if gap < _FAR:
            return f"They lie {gap:,.0f} m outside the scan: check that they were made for this one"
        distance = f"{gap / 1000:,.0f} km" if gap < 1e8 else "far"
        return f"They lie {distance} from the scan, so the CRS is the likely cause: {seeds.crs_advice}"

    def _gap(self, boxes: np.ndarray) -> float:
        with np.errstate(invalid="ignore", over="ignore"):
            apart = np.maximum(0, np.maximum(self.low - boxes[:, 2:], boxes[:, :2] - self.high))
            return float(np.nan_to_num(np.hypot(*apart.T), nan=np.inf).min())


def place_seeds(
    cloud: Cloud, seed_files: Sequence[SeedFile], protected: Collection[int] = _PROTECTED
) -> tuple[np.ndarray, Matches]:
    """The cloud's labels with the seeds written over them. Later files win, and points win over polygons.

    Shapes drawn on a map leave withheld points and the `protected` classes alone. A tile should come with
    a buffer, since shapes look at their surroundings and a seed takes the nearest point that it is shown.
    """
    labels = cloud.labels.copy()
    targets = _Targets(cloud, protected)
    found = []
    for seeds in seed_files:
        matched = np.zeros(len(seeds.codes), bool)
        first_polygon = len(seeds.xyz)
        # A small polygon inside a large one is meant as an exception to it.
        for index in np.argsort([-polygon.area for polygon in seeds.polygons], kind="stable"):
            code = seeds.codes[first_polygon + index]
            rows = targets.in_polygon(seeds.polygons[index], code)
            labels[rows], matched[first_polygon + index] = code, len(rows) > 0
        on_map = np.isnan(seeds.xyz[:, 2])
        for index in np.flatnonzero(on_map):
            rows = targets.at_map_point(seeds.xyz[index, :2], seeds.codes[index])
            labels[rows], matched[index] = seeds.codes[index], len(rows) > 0
        indices, rows = targets.nearest(seeds.xyz)
        matched[indices] = True
        _, closest = np.unique(rows, return_index=True)
        labels[rows[closest]] = seeds.codes[indices[closest]]
        found.append(matched)
    return labels, Matches(tuple(found), targets.low[:2], targets.high[:2])


def with_seed_files(
    cloud: Cloud,
    paths: Iterable[StrPath],
    crs: CRS | None,
    units: Units,
    unlabelled: Collection[int] = (0, 1),
    protected: Collection[int] = _PROTECTED,
) -> tuple[Cloud, list[str]]:
    """Read and place seeds in one call, for a cloud that is all in memory. Returns it with any warnings."""
    seed_files = [read_seed_file(path, crs, units, unlabelled) for path in paths]
    if not seed_files:
        return cloud, []
    labels, matches = place_seeds(cloud, seed_files, protected)
    return replace(cloud, labels=labels), matches.warnings(seed_files)


class _Targets:
    """Finds the rows of a cloud that a seed stands for."""

    def __init__(self, cloud: Cloud, protected: Collection[int]) -> None:
        self._cloud = cloud
        self._protected = list(protected)
        self._finite = np.isfinite(cloud.xyz).all(axis=1)
        self.low = np.array([axis.min(where=self._finite, initial=np.inf) for axis in cloud.xyz.T])
        self.high = np.array([axis.max(where=self._finite, initial=-np.inf) for axis in cloud.xyz.T])

    def nearest(self, xyz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The seeds that have a point within reach, closest first, and the rows of those points."""
        indices = np.flatnonzero(((self.low - REACH <= xyz) & (xyz <= self.high + REACH)).all(axis=1))
        if not len(indices):
            return indices, indices
        from pykdtree.kdtree import KDTree

        rows = np.flatnonzero(self._finite)
        distances, nearest = KDTree(self._cloud.xyz[rows]).query(xyz[indices], distance_upper_bound=REACH)
        order = np.argsort(distances, kind="stable")[: np.count_nonzero(distances <= REACH)]
        return indices[order], rows[nearest[order]]

    def in_polygon(self, polygon: Any, code: int) -> np.ndarray:
        import shapely

        rows = self._around(*np.reshape(polygon.bounds, (2, 2)))
        xyz = self._cloud.xyz[rows]
        inside = shapely.intersects_xy(polygon, xyz[:, 0], xyz[:, 1])
        return rows[meant(xyz, inside, code) if inside.any() else inside]

    def at_map_point(self, xy: np.ndarray, code: int) -> np.ndarray:
        """One row, or none."""
        rows = self._around(xy, xy)
        xyz = self._cloud.xyz[rows]
        distances = np.hypot(*(xyz[:, :2] - xy).T)
        inside = distances <= MAP_REACH
        chosen = meant(xyz, inside, code) if inside.any() else inside
        return rows[chosen][np.argsort(distances[chosen], kind="stable")[:1]]

    def _around(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The usable rows in a box and its surroundings."""
        overlaps = (low <= self.high[:2] + MAP_REACH) & (high >= self.low[:2] - MAP_REACH)
        if not (overlaps.all() and np.isfinite([low, high]).all()):  # reprojection gives infinity if it fails
            return np.empty(0, np.intp)
        rows, x, y = self._west_to_east
        strip = slice(*np.searchsorted(x, [low[0] - CONTEXT, high[0] + CONTEXT]))
        return rows[strip][(low[1] - CONTEXT <= y[strip]) & (y[strip] <= high[1] + CONTEXT)]

    @cached_property
    def _west_to_east(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cloud = self._cloud
        usable = self._finite & ~np.isin(cloud.labels, self._protected)
        rows = np.flatnonzero(usable if cloud.withheld is None else usable & ~cloud.withheld)
        rows = rows[np.argsort(cloud.xyz[rows, 0], kind="stable")]
        return rows, cloud.xyz[rows, 0], cloud.xyz[rows, 1]

"""Cut a file into tiles that fit in memory, and read each with a margin from whichever files lie around."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from sat_pointcloud.core.box import Box
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.runs.tiling.outskirts import GROUND_CELL, Outskirts
from sat_pointcloud.runs.tiling.spill import SAMPLE_STEP, Spill, joined
from sat_pointcloud.runs.tiling.survey import REACH

MARGIN = 20.0  # metres in which shapes need every point; the outskirts go on as far as REACH
_AMPLE_MARGIN, _MARGIN_POINTS = 8.0, 150_000  # so many metres suffice, if they hold so many points
_OUTSKIRTS_SHARE = 0.25  # of a tile whose margin is narrowed


@dataclass(frozen=True, eq=False)
class Tile:
    """The points of one file in the box `core`. All other points near them are only context."""

    own: Spill
    neighbours: tuple[Spill, ...]
    core: Box
    margin: float  # metres around the core in which all points are borrowed
    points: int  # about how many are in the core
    capacity: int  # about how many it may have in all

    def read(self) -> Cloud:
        return self.read_with_rows()[0]

    def skim(self, margin: float) -> Cloud:
        """With so narrow a margin, and no outskirts."""
        own = joined(list(self.own.blocks(self.core)), self.own.record)
        return _cloud(own, list(self._borrowed(Box.around(own["xyz"]).grown(min(margin, self.margin)))))[0]

    def read_with_rows(self) -> tuple[Cloud, np.ndarray]:
        """The cloud, which starts with the tile's own points, and the rows of those in their file."""
        own = joined(list(self.own.blocks(self.core)), self.own.record)
        extent = Box.around(own["xyz"])
        near = extent.grown(self.margin)
        parts, outskirts = [], Outskirts(extent, own.dtype)
        for block in self._borrowed(extent.grown(REACH)):
            is_near = near.holds(block["xyz"])
            parts.append(block.compress(is_near))
            outskirts.add(block.compress(~is_near))
        distant, mass = outskirts.records(self.capacity - len(own) - sum(map(len, parts)))
        cloud, rows = _cloud(own, [*parts, distant])
        return replace(cloud, mass=np.r_[np.ones(len(cloud) - len(mass)), mass].astype(np.float32)), rows

    def _borrowed(self, box: Box) -> Iterator[np.ndarray]:
        for block in self.own.blocks(box):
            yield block.compress(~self.core.holds(block["xyz"]))
        for neighbour in self.neighbours:
            for block in neighbour.blocks(box):
                yield _recast(block, self.own.record)


def _cloud(own: np.ndarray, borrowed: Sequence[np.ndarray]) -> tuple[Cloud, np.ndarray]:
    records = joined([own, *borrowed], own.dtype)
    arrays = {name: rowwise(itemgetter(name), records) for name in records.dtype.names or ()}
    rows = arrays.pop("row")[: len(own)]
    return Cloud(**arrays, margin=np.arange(len(records)) >= len(own)), rows


def cut(own: Spill, neighbours: Sequence[Spill], bounds: Box, capacity: int) -> list[Tile]:
    """Tiles that cover `bounds`, each with about `capacity` points at most, margin included."""
    reach = bounds.grown(REACH)
    samples = (spill.sample() for spill in (own, *neighbours))
    sample = np.concatenate([each[reach.holds(each)] for each in samples])
    return [Tile(own, tuple(neighbours), *fit, capacity) for fit in _divided(bounds, sample, capacity)]


def _divided(core: Box, sample: np.ndarray, capacity: int) -> Iterator[tuple[Box, float, int]]:
    """Cores, with their margins and points. Cutting by count follows the density, and ignores strays."""
    sample = sample[core.grown(REACH).holds(sample)]
    inside, distances = sample[core.holds(sample)], np.sort(core.distances(sample))
    wanted = distances[len(inside) + _MARGIN_POINTS // SAMPLE_STEP :].min(initial=MARGIN)
    margin = float(max(wanted, _AMPLE_MARGIN))
    near, points = np.searchsorted(distances, margin), len(inside) * SAMPLE_STEP
    ground_cells = 2 * REACH * ((core.high - core.low).clip(min=0).sum() + 2 * REACH) / GROUND_CELL**2
    distant = min((len(sample) - near) * SAMPLE_STEP, ground_cells, capacity / 2)
    room = int(capacity - distant) // SAMPLE_STEP
    if near <= room:
        yield core, margin, points
    elif len(inside) <= room // 2:  # smaller tiles would be nearly all margin, so narrow it instead
        room = min(room, int(capacity * (1 - _OUTSKIRTS_SHARE)) // SAMPLE_STEP)
        yield core, float(distances[room]), points
    else:
        tiles = max(2, math.ceil(points / max(capacity - 2 * _MARGIN_POINTS, capacity / 3)))
        for part in core.split(*_parting(inside, tiles // 2 / tiles)):
            yield from _divided(part, sample, capacity)


def _parting(points: np.ndarray, share: float) -> tuple[int, float]:
    """The longer axis, and a position on it with about this share of the points before it."""
    axis = int(np.subtract(*np.percentile(points, [90, 10], axis=0)).argmax())
    for each in axis, 1 - axis:
        position = points[:, each]
        if len(beyond := position[position > position.min()]):
            return each, max(np.quantile(position, share), beyond.min())
    x, y = points[0]
    raise SatpcError(
        f"About {len(points) * SAMPLE_STEP:,} points stand at ({x:.2f}, {y:.2f}), too many for one tile: "
        "remove the duplicates, or raise --max-memory."
    )


def _recast(records: np.ndarray, record: np.dtype) -> np.ndarray:
    """A neighbour in another point format lends the fields that it has, and zeros for the rest."""
    if records.dtype == record:
        return records
    recast = np.zeros(len(records), record)
    for name in set(record.names or ()) & set(records.dtype.names or ()):
        recast[name] = records[name]
    return recast

"""Cut a file into tiles that fit in memory, and read each with a margin from whichever files lie around."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.box import Box
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.runs.tiling.outskirts import GROUND_CELL, Outskirts
from sat_pointcloud.runs.tiling.spill import SAMPLE_STEP, Spill, joined
from sat_pointcloud.runs.tiling.survey import REACH

MARGIN = 20.0  # metres in which shapes need every point; the outskirts go on as far as REACH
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

    def read_with_rows(self) -> tuple[Cloud, np.ndarray]:
        """The cloud, which starts with the tile's own points, and the rows of those in their file."""
        own = joined(list(self.own.blocks(self.core)), self.own.record)
        extent = Box.around(own["xyz"])
        near = extent.grown(self.margin)
        parts, outskirts = [own], Outskirts(extent, own.dtype)
        for block in self._borrowed(extent.grown(REACH)):
            is_near = near.holds(block["xyz"])
            parts.append(block.compress(is_near))
            outskirts.add(block.compress(~is_near))
        distant, mass = outskirts.records(self.capacity - sum(map(len, parts)))
        records = joined([*parts, distant], own.dtype)
        arrays = {name: records[name].copy() for name in records.dtype.names or ()}
        arrays["margin"] = np.arange(len(records)) >= len(own)
        arrays["mass"] = np.r_[np.ones(len(records) - len(mass)), mass].astype(np.float32)
        rows = arrays.pop("row")[: len(own)]
        return Cloud(**arrays), rows

    def _borrowed(self, box: Box) -> Iterator[np.ndarray]:
        for block in self.own.blocks(box):
            yield block.compress(~self.core.holds(block["xyz"]))
        for neighbour in self.neighbours:
            for block in neighbour.blocks(box):
                yield _recast(block, self.own.record)


def cut(own: Spill, neighbours: Sequence[Spill], bounds: Box, capacity: int) -> list[Tile]:
    """Tiles that cover `bounds`, each with about `capacity` points at most, margin included."""
    reach = bounds.grown(REACH)
    samples = (spill.sample() for spill in (own, *neighbours))
    sample = np.concatenate([each[reach.holds(each)] for each in samples])
    return [Tile(own, tuple(neighbours), *fit, capacity) for fit in _halved(bounds, sample, capacity)]


def _halved(core: Box, sample: np.ndarray, capacity: int) -> Iterator[tuple[Box, float, int]]:
    """Cores, with their margins and points. Halving by count follows the density, and ignores strays."""
    sample = sample[core.grown(REACH).holds(sample)]
    inside = sample[core.holds(sample)]
    near = np.count_nonzero(core.grown(MARGIN).holds(sample))
    ground_cells = 2 * REACH * ((core.high - core.low).clip(min=0).sum() + 2 * REACH) / GROUND_CELL**2
    distant = min((len(sample) - near) * SAMPLE_STEP, ground_cells, capacity / 2)
    room = int(capacity - distant) // SAMPLE_STEP
    if near <= room:
        yield core, MARGIN, len(inside) * SAMPLE_STEP
    elif len(inside) <= room // 2:  # smaller tiles would be nearly all margin, so narrow it instead
        room = min(room, int(capacity * (1 - _OUTSKIRTS_SHARE)) // SAMPLE_STEP)
        yield core, float(np.partition(core.distances(sample), room)[room]), len(inside) * SAMPLE_STEP
    else:
        for half in core.split(*_middle(inside)):
            yield from _halved(half, sample, capacity)


def _middle(points: np.ndarray) -> tuple[int, float]:
    """The longer axis, and a position on it with points to both sides."""
    axis = int(np.subtract(*np.percentile(points, [90, 10], axis=0)).argmax())
    for each in axis, 1 - axis:
        position = points[:, each]
        if len(beyond := position[position > position.min()]):
            return each, max(np.median(position), beyond.min())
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

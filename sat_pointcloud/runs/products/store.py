"""The points of a classified survey, decoded once and kept on disk, and the blocks to work on them in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.box import Box
from sat_pointcloud.core.classes import NOISE, TERRAIN
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.products.density import Density
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.terrain import FARTHEST, WIDEST_BOX, counted
from sat_pointcloud.runs.tiling.spill import Spill, joined

BLOCK_BYTES = 400  # for a point or a cell of a block, with its share of the margins
LARGEST_BLOCK = 1_500_000  # points or cells; larger ones save little margin

_BLOCKS_AT_ONCE = 16  # threads share the work on larger arrays, where small ones would take turns
_NOWHERE = Box.around(np.empty((0, 2)))


@dataclass
class Tally:
    """What one pass learns of some points. Headers are not trusted for any of it."""

    classes: Counter[int] = field(default_factory=Counter)  # as they are in the files
    usable: Counter[int] = field(default_factory=Counter)  # less noise, withheld and placeless points
    bounds: Box = _NOWHERE  # of the usable ones
    ground_bounds: Box = _NOWHERE
    density: Density = field(default_factory=Density)

    @classmethod
    def of(cls, cloud: Cloud) -> Tally:
        labels = counted(cloud)
        usable = masks.finite(cloud) & ~among(labels, NOISE)
        xyz = cloud.xyz if usable.all() else cloud.xyz.compress(usable, axis=0)
        first = xyz if cloud.return_number is None else xyz.compress(cloud.return_number[usable] <= 1, axis=0)
        return cls(
            Counter(masks.count_codes(cloud.labels)),
            Counter(masks.count_codes(labels[usable].clip(min=0))),
            Box.around(xyz),
            Box.around(xyz.compress(among(labels[usable], TERRAIN), axis=0)),
            Density.of(first),
        )

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            **{
                name: mine | getattr(other, name) if isinstance(mine, Box) else mine + getattr(other, name)
                for name, mine in vars(self).items()
            }
        )

    def count(self, codes: Iterable[int]) -> int:
        return sum(self.usable[code] for code in codes)


@dataclass(frozen=True, eq=False)
class Stored:
    """One file."""

    spill: Spill
    bounds: Box  # of all that is in the spill

    @classmethod
    def write(cls, chunks: Iterable[Cloud], path: Path, fields: Sequence[str] = ()) -> tuple[Stored, Tally]:
        """Keep coordinates, labels and these other `fields` of a cloud."""
        tally = Tally()

        def tallied(chunk: Cloud) -> Cloud:
            nonlocal tally
            if not -FARTHEST < chunk.xyz.min() <= chunk.xyz.max() < FARTHEST:
                chunk = replace(chunk, xyz=np.where(np.abs(chunk.xyz) < FARTHEST, chunk.xyz, np.nan))
            tally += Tally.of(chunk)
            return Cloud(chunk.xyz, counted(chunk), **{name: getattr(chunk, name) for name in fields})

        spill = Spill.of(map(tallied, chunks), path)
        return cls(spill, Box.around(spill.outline()[0].reshape(-1, 2))), tally


@dataclass(frozen=True, eq=False)
class Store:
    """Called with a box, it gives the points in it, as products take them."""

    files: Sequence[Stored]

    def __call__(self, box: Box) -> Iterator[np.ndarray]:
        for file in self.near(box).files:
            blocks = filter(len, file.spill.blocks(box))
            while some := list(islice(blocks, _BLOCKS_AT_ONCE)):
                yield joined(some, file.spill.record)

    def near(self, box: Box) -> Store:
        """All that a task in this box has to be sent."""
        return Store([self.files[number] for number in np.flatnonzero(box.meets(self._bounds)).tolist()])

    def blocks(self, grid: Grid, points: int, cells: int, reach: float, unit: int = 1) -> list[Grid]:
        """Cut a grid into parts of about so many points and cells at most, at multiples of `unit` cells.

        Those with no point within `reach` are left out.
        """

        def halved(part: Grid, edges: np.ndarray, sizes: np.ndarray) -> Iterator[Grid]:
            box = part.box
            near = box.grown(reach).meets(edges)
            if not near.any():
                return
            edges, sizes = edges[near], sizes[near]
            low, high = edges[:, :2], edges[:, 2:]
            shares = (np.minimum(high, box.high) - np.maximum(low, box.low)).clip(min=0) / (high - low)
            fits = sizes @ shares.prod(axis=1) <= points and part.size <= cells
            if (fits and (box.high - box.low).max() <= WIDEST_BOX) or len(halves := part.halves(unit)) == 1:
                yield part
                return
            for half in halves:
                yield from halved(half, edges, sizes)

        outlines = [file.spill.outline() for file in self.files]
        return list(halved(grid, *(np.concatenate(arrays) for arrays in zip(*outlines, strict=True))))

    @cached_property
    def _bounds(self) -> np.ndarray:
        return np.reshape([[*file.bounds.low, *file.bounds.high] for file in self.files], (-1, 4))

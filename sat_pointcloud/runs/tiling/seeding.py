"""Seed files, read once for a whole survey and laid over any piece of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from operator import or_

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.runs.tiling.survey import Sheet, Survey
from sat_pointcloud.runs.tiling.tiles import Tile

Source = Callable[[], Cloud]

_SLACK = 2.0  # metres; more than a seed may lie from its point


@dataclass(frozen=True, eq=False)
class Seeding:
    files: tuple[io.SeedFile, ...]
    options: Options

    @classmethod
    def read(cls, scan: io.Scan, options: Options) -> Seeding:
        """Bring the seeds into the coordinates of `scan`, which its whole survey shares."""
        files = (io.read_seed_file(path, scan.crs, scan.units, options.unlabelled) for path in options.seeds)
        return cls(tuple(files), options)

    @cached_property
    def codes(self) -> Counter[int]:
        """Seeds by class. A polygon counts as one."""
        return Counter(code for file in self.files for code in file.codes.tolist())

    def skim(self, tile: Tile) -> Source:
        """Enough of a tile to place these seeds. One that was drawn on a map needs the ground around it."""
        drawn = any(len(file.polygons) or np.isnan(file.xyz[:, 2]).any() for file in self.files)
        return tile.read if drawn else partial(tile.skim, _SLACK)

    def touches(self, sheet: Sheet) -> bool:
        return bool(sheet.bounds.grown(_SLACK).meets(self._bounds).any())

    def laid_over(self, cloud: Cloud) -> Cloud:
        return self.place(cloud)[0] if self.files else cloud

    def source(self, read: Source) -> Source:
        """`read`, with the seeds laid over what it gives. It can be pickled."""
        return partial(self._read, read)

    def count(self, read: Source) -> tuple[LabelCounts, io.Matches]:
        """The labels of a piece with the seeds in place, and which seeds found a point there."""
        cloud, matches = self.place(read())
        return LabelCounts.of(cloud, self.options), matches

    def warnings(self, survey: Survey, matches: Sequence[io.Matches]) -> list[str]:
        """Account for the seeds, given the matches of every piece that they touch."""
        area = reduce(or_, (sheet.bounds for sheet in survey.sheets))
        none = io.Matches(tuple(np.zeros(len(file.codes), bool) for file in self.files), area.low, area.high)
        return reduce(or_, matches, none).warnings(self.files)

    @cached_property
    def _bounds(self) -> np.ndarray:
        points = [file.xyz[:, [0, 1, 0, 1]] for file in self.files]
        polygons = [polygon.bounds for file in self.files for polygon in file.polygons]
        return np.vstack([np.empty((0, 4)), *points, *polygons])

    def _read(self, read: Source) -> Cloud:
        return self.laid_over(read())

    def place(self, cloud: Cloud) -> tuple[Cloud, io.Matches]:
        labels, matches = io.place_seeds(cloud, self.files, self.options.protected)
        return replace(cloud, labels=labels), matches

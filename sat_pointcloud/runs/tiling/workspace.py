"""What the stages of a tiled run share: the survey, the workers, and a scratch folder for spilled points."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from operator import call
from pathlib import Path

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.io.safety import check_room
from sat_pointcloud.runs.resources import Resources
from sat_pointcloud.runs.tiling.cluster import Runner
from sat_pointcloud.runs.tiling.embeddings import Embeddings
from sat_pointcloud.runs.tiling.spill import RECORD_BYTES, Spill
from sat_pointcloud.runs.tiling.survey import Sheet, Survey
from sat_pointcloud.runs.tiling.tiles import Tile, cut


@dataclass
class Workspace:
    survey: Survey
    options: Options
    resources: Resources
    runner: Runner
    scratch: Path
    report: Report
    _spills: dict[Sheet, Spill] = field(default_factory=dict)
    _numbers: Iterator[int] = field(default_factory=count)

    def narrowed(self, survey: Survey, report: Report) -> Workspace:
        """The same workers and scratch space, for some of the files."""
        return replace(self, survey=survey, report=report, _spills={})

    def new_path(self, suffix: str) -> Path:
        return self.scratch / f"{next(self._numbers)}{suffix}"

    @property
    def embeddings(self) -> Embeddings:
        return Embeddings(self.scratch)

    def tiles(self, sheets: Sequence[Sheet]) -> list[list[Tile] | SatpcError]:
        """The tiles of each sheet. They can be read until `keep_only` lets go of their files."""
        with self.report.stage("spill"):
            self._spill(self.survey.with_neighbours(sheets))
            capacity = self.resources.tile_capacity(self.options)
            cuts = [partial(cut, *self._spills_around(sheet), sheet.bounds, capacity) for sheet in sheets]
            return self.runner.attempt(call, cuts)

    def keep_only(self, sheets: Collection[Sheet]) -> None:
        """Free the disk of all spills but those of these sheets."""
        for sheet in [sheet for sheet in self._spills if sheet not in sheets]:
            self._spills.pop(sheet).remove()
            if sheet.scan.decoded:
                sheet.scan.decoded.unlink(missing_ok=True)

    def _spill(self, sheets: Sequence[Sheet]) -> None:
        missing = [sheet for sheet in sheets if sheet not in self._spills]
        check_room(self.scratch, RECORD_BYTES * sum(sheet.scan.count for sheet in missing))
        for sheet in missing:  # each is read again to be written
            sheet.scan.decoded = sheet.scan.decoded or self.new_path(".records")
        writes = [partial(Spill.write, sheet.scan, self.new_path(".points")) for sheet in missing]
        self._spills.update(zip(missing, self.runner.map(call, writes), strict=True))

    def _spills_around(self, sheet: Sheet) -> tuple[Spill, list[Spill]]:
        return self._spills[sheet], [self._spills[other] for other in self.survey.neighbours[sheet]]

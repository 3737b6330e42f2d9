"""The tasks of a worker: label a tile, and write a file from the labels of its tiles."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from sat_pointcloud import io, pipeline
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.smoothing.result import Result
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs.products.store import Stored
from sat_pointcloud.runs.products.surroundings import Surroundings
from sat_pointcloud.runs.tiling import progress
from sat_pointcloud.runs.tiling.embeddings import Embeddings
from sat_pointcloud.runs.tiling.seeding import Seeding
from sat_pointcloud.runs.tiling.spill import CHUNK_POINTS
from sat_pointcloud.runs.tiling.workspace import Workspace

_LABELLED = np.dtype([("row", np.uint32), ("label", np.int32), ("confidence", np.float32)])
_FILL_POINTS = 1 << 20


@dataclass(frozen=True, eq=False)
class Labeller:
    """Classifies tiles with a model or, given none, refines them."""

    model: Model | None
    seeding: Seeding
    options: Options
    place: Callable[[Any], str]  # see `Report`
    embeddings: Embeddings

    @classmethod
    def of(cls, space: Workspace, model: Model | None, seeding: Seeding) -> Labeller:
        return cls(model, seeding, space.options, space.report.place, space.embeddings)

    def label(self, cloud: Cloud, rows: np.ndarray, path: Path, check_model: bool) -> Report:
        """Save the labels of a tile's own points at `path`, and count them. See `Tile.read_with_rows`."""
        report = Report(place=self.place)
        labelled = np.empty(len(rows), _LABELLED)
        if len(rows):
            if check_model:
                self._check_model(cloud.take(slice(len(rows))), report)
            result = self._result(self.seeding.laid_over(cloud), report)
            labelled["row"] = rows
            labelled["label"] = result.labels[: len(rows)]
            labelled["confidence"] = result.confidence[: len(rows)]
        progress.save_tile(path, labelled, report)
        return report

    def _result(self, cloud: Cloud, report: Report) -> Result:
        counts = LabelCounts.of(cloud, self.options)
        if self.model and counts.unlabelled:
            return pipeline.apply(self.model, cloud, self.options, report, self.embeddings.recall)
        if not self.model and len(counts.seeds) > 1:
            return pipeline.refine(cloud, self.options, report=report)
        nothing = np.empty(0, np.intp)  # a tile may be fully labelled, or all of one class
        return Result.of(cloud, nothing, nothing, nothing, self.options, report)

    def _check_model(self, cloud: Cloud, report: Report) -> None:
        if not self.model:
            return
        try:
            report.warnings += self.model.check_serves(cloud, self.options)
        except SatpcError as error:
            if self.options.model:
                raise
            report.warnings.append(str(error))  # the survey's own model is the best that there is


def store(scan: io.Scan, parts: Sequence[Path], path: Path) -> tuple[Stored, float]:
    """Keep a file's points with the labels that tiles saved in `parts`. Also gives their spacing."""
    labels = _gathered(scan, parts, path.parent, "label", np.int32(NO_LABEL))

    def chunks() -> Iterator[Cloud]:
        start = 0
        for chunk in scan.chunks(CHUNK_POINTS):
            yield replace(chunk, labels=np.array(labels[start : (start := start + len(chunk))]))

    stored, tally = Stored.write(chunks(), path)
    return stored, tally.density.spacing


def write(
    scan: io.Scan,
    parts: Sequence[Path],
    target: Path,
    surroundings: Surroundings | None,
    scratch: Path,
    options: Options,
    memory: int,
) -> list[str]:
    """Write the scan with what its tiles saved, and with heights if it has `surroundings`. Gives warnings."""
    labels = _gathered(scan, parts, scratch, "label", np.int32(NO_LABEL))
    confidence = _gathered(scan, parts, scratch, "confidence", np.float32(0)) if options.confidence else None
    above, warnings = None, []
    if surroundings:
        above = _on_disk(scratch, scan.count, np.float32(np.nan))
        warnings = surroundings.fill(above, scan.units.vertical, memory)
    io.write_scan(
        scan,
        target,
        labels,
        confidence=confidence,
        heights=above,
        withhold_noise=options.withhold_noise,
        upgrade=options.upgrade,
        memory=memory,
    )
    return warnings


def _gathered(
    scan: io.Scan, parts: Sequence[Path], scratch: Path, name: str, default: np.generic
) -> np.ndarray:
    """One of the values that tiles saved, back in file order."""
    values = _on_disk(scratch, scan.count, default)
    for part in parts:
        if not (saved := progress.load_tile(part)):
            raise SatpcError(f"{part} was removed or damaged during the run: run the command again.")
        labelled, _ = saved
        values[labelled["row"]] = labelled[name]
    return values


def _on_disk(folder: Path, count: int, value: np.generic) -> np.ndarray:
    """An array of one value that the system may page out."""
    with TemporaryFile(dir=folder) as file:
        # Written, not just mapped: a full disk is then an error here, and not a crash on first touch.
        for start in range(0, count, _FILL_POINTS):
            file.write(np.full(min(_FILL_POINTS, count - start), value).tobytes())
        file.flush()
        return np.memmap(file, value.dtype, "r+", shape=count)

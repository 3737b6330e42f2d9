"""The files of a folder that stand alone and fit in memory. Each takes the very path of a single file."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from operator import call
from pathlib import Path

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs import files
from sat_pointcloud.runs.tiling.survey import Sheet
from sat_pointcloud.runs.tiling.workspace import Workspace


def is_plot(space: Workspace, survey: list[Sheet]) -> bool:
    """A file with nothing left to classify is none: alone it is refused, and in a folder it is copied."""
    [sheet, *others] = survey
    fits = sheet.scan.count <= space.resources.capacity(space.options)
    return fits and bool(sheet.counts.unlabelled) and not (others or space.options.seeds)


def classify_each(
    space: Workspace, targets: Mapping[Sheet, Path]
) -> Iterator[tuple[Sheet, Report | SatpcError]]:
    """Write each sheet to its target, and yield what came of it."""
    options, waiting = space.options, list(targets)
    if options.model:  # to where every worker can read it
        options = replace(options, model=shutil.copyfile(options.model, space.new_path(".model")))
    while waiting:
        size = space.runner.batch_size()
        batch, waiting = waiting[:size], waiting[size:]
        tasks = [partial(_classify, sheet.scan.path, targets[sheet].absolute(), options) for sheet in batch]
        with space.report.stage("tiles"):
            outcomes = space.runner.attempt(call, tasks)
        yield from zip(batch, outcomes, strict=True)


def _classify(source: Path, target: Path, options: Options) -> Report:
    files.classify_file(source, target, options, report := Report())
    return report

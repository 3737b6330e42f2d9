"""Work through a survey a few files at a time, so that outputs appear early and scratch space stays small."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from operator import call
from pathlib import Path

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs.tiling import counts, labelling
from sat_pointcloud.runs.tiling.labelling import Labeller
from sat_pointcloud.runs.tiling.survey import Sheet
from sat_pointcloud.runs.tiling.tiles import Tile
from sat_pointcloud.runs.tiling.workspace import Workspace

Outcome = Report | SatpcError


def label_and_write(
    space: Workspace, labeller: Labeller, targets: Mapping[Sheet, Path]
) -> Iterator[tuple[Sheet, Outcome]]:
    """Write each sheet to its target, and yield what came of it."""
    waiting = [sheet for sheet in space.survey.sheets if sheet in targets]
    # A file is spilled once, and stays until the last sheet that borrows from it is done.
    borrowers = Counter(each for sheet in waiting for each in space.survey.with_neighbours([sheet]))
    while waiting:
        space.keep_only(borrowers)
        size = space.runner.batch_size()
        batch, waiting = waiting[:size], waiting[size:]
        yield from _batch(space, labeller, {sheet: targets[sheet] for sheet in batch}).items()
        borrowers -= Counter(each for sheet in batch for each in space.survey.with_neighbours([sheet]))


def _batch(space: Workspace, labeller: Labeller, targets: dict[Sheet, Path]) -> dict[Sheet, Outcome]:
    cuts = dict(zip(targets, space.tiles(list(targets)), strict=True))
    outcomes: dict[Sheet, Outcome] = {
        sheet: cut for sheet, cut in cuts.items() if isinstance(cut, SatpcError)
    }
    tiles = {sheet: cut for sheet, cut in cuts.items() if isinstance(cut, list)}
    parts = {sheet: [space.new_path(".labels") for _ in tiles[sheet]] for sheet in tiles}

    with space.report.stage("tiles"):
        tasks = [task for sheet in tiles for task in _tasks(labeller, tiles[sheet], parts[sheet])]
        done = iter(space.runner.attempt(call, tasks))
        outcomes |= {sheet: _total(sheet, [next(done) for _ in tiles[sheet]]) for sheet in tiles}

    with space.report.stage("write"):
        writes = {
            sheet: partial(labelling.write, sheet.scan, parts[sheet], target.absolute(), space.options)
            for sheet, target in targets.items()
            if isinstance(outcomes[sheet], Report)
        }
        errors = space.runner.attempt(call, list(writes.values()))
        outcomes |= {sheet: error for sheet, error in zip(writes, errors, strict=True) if error}

    for part in chain.from_iterable(parts.values()):
        part.unlink(missing_ok=True)
    return outcomes


def _tasks(labeller: Labeller, tiles: Sequence[Tile], parts: Sequence[Path]) -> list[partial[Report]]:
    """The fullest tile speaks for its file in the check that the model suits it."""
    fullest = max(tiles, key=lambda tile: tile.points)
    return [
        partial(labeller.label, tile, part, check_model=tile is fullest)
        for tile, part in zip(tiles, parts, strict=True)
    ]


def _total(sheet: Sheet, outcomes: Sequence[Outcome]) -> Outcome:
    """A file's report from those of its tiles, or the first of their errors."""
    placeless = sheet.non_finite.total()
    kept = {code: count for code, count in sheet.non_finite.items() if code >= 0}
    total = Report(points=placeless, non_finite=placeless, result=kept)
    for outcome in outcomes:
        if isinstance(outcome, SatpcError):
            return outcome
        counts.add(total, outcome)
    return total

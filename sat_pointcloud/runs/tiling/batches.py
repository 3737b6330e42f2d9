"""Work through a survey a few files at a time, so that outputs appear early and scratch space stays small."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from operator import call
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.report import Report
from sat_pointcloud.products.terrain import SPAN
from sat_pointcloud.runs.products.store import Store, Stored
from sat_pointcloud.runs.products.surroundings import Surroundings
from sat_pointcloud.runs.tiling import counts, labelling, progress
from sat_pointcloud.runs.tiling.cluster import TwoSteps
from sat_pointcloud.runs.tiling.labelling import Labeller
from sat_pointcloud.runs.tiling.ledger import Ledger
from sat_pointcloud.runs.tiling.survey import REACH, Sheet
from sat_pointcloud.runs.tiling.tiles import Tile
from sat_pointcloud.runs.tiling.workspace import Workspace

Outcome = Report | SatpcError

_BAND = 8  # files from south to north; those along a band's edges are spilled again for the next band


class Batch(NamedTuple):
    outcomes: dict[Sheet, Outcome]
    parts: dict[Sheet, list[Path]]  # the saved tiles of each sheet that was labelled


def label_and_write(
    space: Workspace, labeller: Labeller, ledger: Ledger, kept: Path, targets: Mapping[Sheet, Path]
) -> Iterator[tuple[Sheet, Outcome]]:
    """Write each sheet to its target, and yield what came of it. Finished tiles wait in the folder `kept`."""
    needed = _with_surrounding(space, targets) if space.options.heights else targets
    waiting = in_bands([sheet for sheet in space.survey.sheets if sheet in needed])
    progress.forget_stale(kept, progress.LABELS, set(map(ledger.fingerprint, waiting)))
    batches = _labelled(space, labeller, ledger, kept, waiting)
    surroundings: dict[Sheet, Surroundings] = {}
    if space.options.heights:  # a file's terrain needs its neighbours' ground, so all are labelled first
        finished, surroundings = _stored(space, batches)
        batches = iter(finished)
    for batch in batches:
        yield from _written(space, batch, targets, surroundings).items()


def in_bands(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Sort sheets that run from west to east into bands, so that few are needed at once in any survey."""
    placed = [sheet.bounds for sheet in sheets if len(sheet.squares)]
    if not placed:
        return list(sheets)
    south = min(box.low[1] for box in placed)
    height = _BAND * max(np.median([box.high[1] - box.low[1] for box in placed]), REACH)

    def band(sheet: Sheet) -> float:
        middle = (sheet.bounds.low[1] + sheet.bounds.high[1]) / 2 if len(sheet.squares) else south
        return (middle - south) // height

    return sorted(sheets, key=band)


def _labelled(
    space: Workspace, labeller: Labeller, ledger: Ledger, kept: Path, waiting: list[Sheet]
) -> Iterator[Batch]:
    while waiting:
        size = space.runner.batch_size()
        space.keep_only(set(space.survey.with_neighbours(waiting[: size + _BAND])))
        yield _batch(space, labeller, ledger, kept, waiting[:size])
        waiting = waiting[size:]


def _batch(space: Workspace, labeller: Labeller, ledger: Ledger, kept: Path, sheets: list[Sheet]) -> Batch:
    cuts = dict(zip(sheets, space.tiles(sheets), strict=True))
    outcomes: dict[Sheet, Outcome] = {
        sheet: cut for sheet, cut in cuts.items() if isinstance(cut, SatpcError)
    }
    tiles = {sheet: cut for sheet, cut in cuts.items() if isinstance(cut, list)}
    parts = {
        sheet: [progress.tile_path(kept, ledger.fingerprint(sheet), tile) for tile in tiles[sheet]]
        for sheet in tiles
    }
    for sheet, paths in parts.items():
        if done := sum(path.exists() for path in paths):
            note = f"Kept from a stopped run: {done:,} of the {len(paths):,} tiles of {sheet.scan.path.name}."
            space.report.notes.append(note)

    with space.report.stage("tiles"):
        tasks = [task for sheet in tiles for task in _tasks(labeller, tiles[sheet], parts[sheet])]
        reports = iter(space.runner.attempt_in_two(tasks))
        outcomes |= {sheet: _total(sheet, [next(reports) for _ in tiles[sheet]]) for sheet in tiles}
    return Batch(outcomes, {sheet: parts[sheet] for sheet in parts if isinstance(outcomes[sheet], Report)})


def _with_surrounding(space: Workspace, targets: Collection[Sheet]) -> set[Sheet]:
    """With the sheets whose ground may reach them, even if those are finished."""
    reaches = np.reshape([[*each.bounds.low, *each.bounds.high] for each in targets], (-1, 4))
    return {*targets} | {
        each for each in space.survey.sheets if each.bounds.grown(SPAN + 1).meets(reaches).any()
    }


def _stored(space: Workspace, batches: Iterator[Batch]) -> tuple[list[Batch], dict[Sheet, Surroundings]]:
    finished: list[Batch] = []
    stored: dict[Sheet, tuple[Stored, float]] = {}
    for batch in batches:
        with space.report.stage("heights"):
            tasks = [
                partial(labelling.store, sheet.scan, parts, space.new_path(".points"))
                for sheet, parts in batch.parts.items()
            ]
            stored.update(zip(batch.parts, space.runner.map(call, tasks), strict=True))
        finished.append(batch)
    space.keep_only(())
    store = Store([own for own, _ in stored.values()])
    return finished, {sheet: Surroundings.within(store, *own) for sheet, own in stored.items()}


def _written(
    space: Workspace, batch: Batch, targets: Mapping[Sheet, Path], surroundings: Mapping[Sheet, Surroundings]
) -> dict[Sheet, Outcome]:
    outcomes = {sheet: outcome for sheet, outcome in batch.outcomes.items() if sheet in targets}
    write = partial(
        labelling.write, scratch=space.scratch, options=space.options, memory=space.resources.spare_memory
    )
    writes = {
        sheet: partial(write, sheet.scan, parts, targets[sheet].absolute(), surroundings.get(sheet))
        for sheet, parts in batch.parts.items()
        if sheet in targets
    }
    with space.report.stage("write"):
        remarks = space.runner.attempt(call, list(writes.values()))
    for sheet, warnings in zip(writes, remarks, strict=True):
        if isinstance(warnings, SatpcError):  # a full disk at the very end must not cost the tiles
            outcomes[sheet] = warnings
            continue
        cast(Report, outcomes[sheet]).warnings += warnings
        for part in batch.parts[sheet]:
            part.unlink(missing_ok=True)
    return outcomes


def _tasks(labeller: Labeller, tiles: Sequence[Tile], parts: Sequence[Path]) -> list[TwoSteps[Report]]:
    """The fullest tile speaks for its file in the check that the model suits it."""
    fullest = max(tiles, key=lambda tile: tile.points)
    return [
        partial(_read, labeller, tile, part, check_model=tile is fullest)
        for tile, part in zip(tiles, parts, strict=True)
    ]


def _read(labeller: Labeller, tile: Tile, part: Path, check_model: bool) -> Callable[[], Report]:
    """Read a tile, unless a stopped run has labelled it, and give what remains to be done."""
    if saved := progress.load_tile(part):
        return lambda: saved[1]
    return partial(labeller.label, *tile.read_with_rows(), part, check_model)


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

"""Work through a survey a few files at a time, so that outputs appear early and scratch space stays small."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from operator import call
from pathlib import Path

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs.tiling import counts, labelling, progress
from sat_pointcloud.runs.tiling.labelling import Labeller
from sat_pointcloud.runs.tiling.ledger import Ledger
from sat_pointcloud.runs.tiling.survey import REACH, Sheet
from sat_pointcloud.runs.tiling.tiles import Tile
from sat_pointcloud.runs.tiling.workspace import Workspace

Outcome = Report | SatpcError

_BAND = 8  # files from south to north; those along a band's edges are spilled again for the next band


def label_and_write(
    space: Workspace, labeller: Labeller, ledger: Ledger, kept: Path, targets: Mapping[Sheet, Path]
) -> Iterator[tuple[Sheet, Outcome]]:
    """Write each sheet to its target, and yield what came of it. Finished tiles wait in the folder `kept`."""
    waiting = in_bands([sheet for sheet in space.survey.sheets if sheet in targets])
    progress.forget_stale(kept, progress.LABELS, set(map(ledger.fingerprint, waiting)))
    while waiting:
        size = space.runner.batch_size()
        space.keep_only(set(space.survey.with_neighbours(waiting[: size + _BAND])))
        batch, waiting = {sheet: targets[sheet] for sheet in waiting[:size]}, waiting[size:]
        yield from _batch(space, labeller, ledger, kept, batch).items()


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


def _batch(
    space: Workspace, labeller: Labeller, ledger: Ledger, kept: Path, targets: dict[Sheet, Path]
) -> dict[Sheet, Outcome]:
    cuts = dict(zip(targets, space.tiles(list(targets)), strict=True))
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
        reports = iter(space.runner.attempt(call, tasks))
        outcomes |= {sheet: _total(sheet, [next(reports) for _ in tiles[sheet]]) for sheet in tiles}

    with space.report.stage("write"):
        write = partial(
            labelling.write, scratch=space.scratch, options=space.options, memory=space.resources.spare_memory
        )
        writes = {
            sheet: partial(write, sheet.scan, parts[sheet], target.absolute())
            for sheet, target in targets.items()
            if isinstance(outcomes[sheet], Report)
        }
        errors = space.runner.attempt(call, list(writes.values()))
        unwritten = {sheet: error for sheet, error in zip(writes, errors, strict=True) if error}

    for sheet in parts.keys() - unwritten:  # a full disk at the very end must not cost the tiles
        for part in parts[sheet]:
            part.unlink(missing_ok=True)
    return outcomes | unwritten


def _tasks(labeller: Labeller, tiles: Sequence[Tile], parts: Sequence[Path]) -> list[partial[Report]]:
    """The fullest tile speaks for its file in the check that the model suits it."""
    fullest = max(tiles, key=lambda tile: tile.points)
    return [
        partial(_label_once, labeller, tile, part, check_model=tile is fullest)
        for tile, part in zip(tiles, parts, strict=True)
    ]


def _label_once(labeller: Labeller, tile: Tile, part: Path, check_model: bool) -> Report:
    saved = progress.load_tile(part)
    return saved[1] if saved else labeller.label(tile, part, check_model)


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

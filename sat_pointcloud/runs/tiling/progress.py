"""What a stopped run leaves for the next: the model that it trained, and the labels of its finished tiles.

Each file's name starts with a fingerprint of all that it was made from, so a stale one is never found.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.report import Report
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs import folders
from sat_pointcloud.runs.tiling import counts, ledger
from sat_pointcloud.runs.tiling.tiles import Tile
from sat_pointcloud.runs.tiling.workspace import Workspace

LABELS = ".labels"

_ABSENT_OR_DAMAGED = (OSError, EOFError, ValueError, LookupError, TypeError, BadZipFile, SatpcError)


@contextmanager
def kept_unless_finished(folder: Path) -> Iterator[Path]:
    """A folder that outlasts the block only if the block is cut short, with something in it."""
    with folders.made(folder):
        yield folder.absolute()
        shutil.rmtree(folder, ignore_errors=True)


def forget_stale(folder: Path, suffix: str, fingerprints: Collection[str]) -> None:
    for path in folder.glob(f"*{suffix}"):
        if path.stem.partition("-")[0] not in fingerprints:
            path.unlink(missing_ok=True)


def trained(space: Workspace, folder: Path, train: Callable[[Workspace], Model]) -> Model:
    """The model that `train` gives, or gave to a stopped run. Its remarks are repeated either way."""
    capacity = space.resources.capacity(space.options)  # it decides which files are read as one cloud
    name = ledger.fingerprint(ledger.settings(space), capacity, ledger.stamps(space.survey.sheets))
    model_path, report_path = folder / f"{name}.model", folder / f"{name}.json"
    for path in model_path, report_path:
        forget_stale(folder, path.suffix, [name])
    with suppress(*_ABSENT_OR_DAMAGED):
        model = Model.load(model_path)
        counts.add(space.report, counts.from_json(json.loads(report_path.read_bytes())))
        return model

    report = Report(seconds=space.report.seconds, on_stage=space.report.on_stage, place=space.report.place)
    try:
        model = train(replace(space, report=report))
    finally:
        counts.add(space.report, report)
    model.save(model_path)
    with io.replacing(report_path) as draft:
        draft.write_text(json.dumps(counts.to_json(report)), encoding="utf-8")
    return model


def tile_path(folder: Path, sheet_fingerprint: str, tile: Tile) -> Path:
    place = ledger.fingerprint(tile.core.low.tolist(), tile.core.high.tolist(), tile.margin)
    return folder / f"{sheet_fingerprint}-{place}{LABELS}"


def save_tile(path: Path, labelled: np.ndarray, report: Report) -> None:
    with io.replacing(path) as draft, draft.open("xb") as file:
        np.savez(file, labelled=labelled, report=json.dumps(counts.to_json(report)))


def load_tile(path: Path) -> tuple[np.ndarray, Report] | None:
    """None unless the file is there and whole, which the archive's checksums tell."""
    with suppress(*_ABSENT_OR_DAMAGED), path.open("rb") as file, np.load(file) as saved:
        return saved["labelled"], counts.from_json(json.loads(saved["report"].item()))
    return None

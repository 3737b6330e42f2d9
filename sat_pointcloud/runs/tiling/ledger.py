"""Which outputs of a folder are finished, and from what, so that a rerun skips them unless they are stale."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sat_pointcloud import __version__, io
from sat_pointcloud.core.report import Report
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs.tiling import counts
from sat_pointcloud.runs.tiling.survey import Sheet
from sat_pointcloud.runs.tiling.workspace import Workspace


class Ledger:
    """One small record for each output, written after it."""

    def __init__(self, folder: Path, space: Workspace, model: Model | None) -> None:
        self._folder, self._survey = folder, space.survey
        self._settings = settings(space)
        if space.options.heights:  # they follow from the neighbours' classes, and those from theirs
            self._settings["survey"] = fingerprint(stamps(space.survey.sheets))
        if model:
            # A seed in a distant file matters only through the model, whose bytes stand for them all.
            model.save(model_file := space.new_path(".model"))
            self._settings["model"] = _digest(model_file)

    def fingerprint(self, sheet: Sheet) -> str:
        """Stands for all that the classes of a sheet depend on."""
        return fingerprint(self._settings, stamps(self._survey.with_neighbours([sheet])))

    def recall(self, sheet: Sheet, target: Path) -> Report | None:
        """The report of `target`, if it is still what this run would write."""
        try:
            record = json.loads(self._path(target).read_bytes())
            return counts.from_json(record["report"]) if record["made"] == self._made(sheet, target) else None
        except (OSError, ValueError, LookupError, TypeError):  # no record or no output, or a damaged record
            return None

    def record(self, sheet: Sheet, target: Path, report: Report) -> None:
        record = {"made": self._made(sheet, target), "report": counts.to_json(report)}
        with io.replacing(self._path(target)) as draft:
            draft.write_text(json.dumps(record), encoding="utf-8")

    def _made(self, sheet: Sheet, target: Path) -> dict[str, object]:
        status = target.stat()
        return {"from": self.fingerprint(sheet), "output": [status.st_size, status.st_mtime_ns]}

    def _path(self, target: Path) -> Path:
        """Files in different subfolders may share a name."""
        subfolder = target.parent.relative_to(self._folder.parent)
        mark = f".{hashlib.sha256(bytes(subfolder)).hexdigest()[:16]}" if subfolder.parts else ""
        return self._folder / f"{target.name}{mark}.json"


def settings(space: Workspace) -> dict[str, object]:
    """What a result depends on, besides the scans and the model. A file counts by its contents."""
    options = replace(space.options, threads=None, seeds=(), model=None)
    return {
        "version": __version__,
        "options": options.to_mapping(),
        "tile_capacity": space.resources.tile_capacity(options),
        "seeds": [_digest(path) for path in space.options.seeds],
        "files": [_digest(value) for value in vars(options).values() if isinstance(value, Path)],
    }


def stamps(sheets: Sequence[Sheet]) -> list[object]:
    """Scans as they were when opened: one that has changed since must not pass for the new file."""
    return [[each.scan.path.name, each.scan.file_size, each.scan.modified, each.checksum] for each in sheets]


def fingerprint(*values: object) -> str:
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:32]


def _digest(path: Path) -> str:
    """Of a file's bytes. A Shapefile keeps its classes and its CRS in files beside it."""
    beside = [".dbf", ".DBF", ".prj", ".PRJ"] if path.suffix.lower() == ".shp" else []
    digest = hashlib.sha256()
    for part in filter(Path.exists, [path, *map(path.with_suffix, beside)]):
        with part.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()

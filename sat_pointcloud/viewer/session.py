"""The state of a labelling session: seeds, undo, rounds and saving. Knows nothing of windows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from sat_pointcloud import io, pipeline
from sat_pointcloud.core.classes import AUTOMATIC
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.lidar.seeds.active_learning import suggestions
from sat_pointcloud.lidar.seeds.preparation import Prepared
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.runs import files, heights

USUAL_CLASSES = (*AUTOMATIC, 9, 17)  # with water and bridge decks

_KEPT_ROUNDS = 4

# The class given to each row. One is never changed, only replaced, so a round can read it on another thread.
Seeds = dict[int, int]


@dataclass(frozen=True)
class Round:
    seeds: Seeds
    result: pipeline.Result


class Session:
    """The user's seeds lie over the labels that the scan came with, and are kept in a file of their own."""

    def __init__(
        self, source: Path, target: Path, options: Options, more_classes: Iterable[int] = ()
    ) -> None:
        self.target, self.options = target, options
        self.seed_path = target.with_suffix(".seeds.csv")
        self.scan = io.open_scan(source, label_field=options.label_field, units=options.units)
        self._not_seeds = [*options.unlabelled, *options.protected]
        if refused := sorted(set(more_classes) & set(self._not_seeds)):
            raise SatpcError(
                f"Class {refused[0]} is unlabelled or protected, so it cannot be a seed: "
                "drop it from --classes, or change --unlabelled or --protected."
            )
        files.check_targets(source, options, target)
        io.check_target(self.seed_path, source)
        self.report = Report(notes=list(self.scan.notes))
        self.scan.use_features(options.features)
        cloud, self.scan.units = files.upright(self.scan.read(), self.scan.units, options, None, self.report)
        self.cloud = files.add_seed_files(cloud, self.scan.crs, self.scan.units, options, self.report)
        self._usable = masks.usable(self.cloud, options)
        self.seeds = self._kept = self._resume()
        self.classes = self._classes_on_offer(more_classes)
        self.report.warnings += files.check_output(
            self.scan, target, self.classes, options, self.report.notes
        )
        self.round: Round | None = None
        self._rounds: list[Round] = []
        self._saved: Round | None = None
        self._undo: list[Seeds] = []
        self._redo: list[Seeds] = []
        self._stroke_has_painted = False

    @cached_property
    def prepared(self) -> Prepared:
        """Features and neighbours: the slow part, which every round shares."""
        return pipeline.prepare(self.cloud, self.options)

    @property
    def is_classified(self) -> bool:
        return self.round is not None and self.round.seeds == self.seeds

    @property
    def is_saved(self) -> bool:
        return self._saved is not None and self._saved.seeds == self.seeds

    def begin_stroke(self) -> None:
        """All that is painted until the next stroke is undone in one step."""
        self._stroke_has_painted = False

    def paint(self, rows: np.ndarray, code: int | None) -> None:
        """Make `rows` seeds of a class, or erase them with None."""
        touched = set(rows[self._usable[rows]].tolist())
        if code is None:
            seeds = {row: old for row, old in self.seeds.items() if row not in touched}
        else:
            seeds = self.seeds | dict.fromkeys(touched, code)
        if seeds == self.seeds:
            return
        if not self._stroke_has_painted:
            self._undo.append(self.seeds)
        self._redo.clear()
        self.seeds, self._stroke_has_painted = seeds, True

    def undo(self) -> None:
        self._step(self._undo, self._redo)

    def redo(self) -> None:
        self._step(self._redo, self._undo)

    def labels(self, seeds: Seeds) -> np.ndarray:
        labels = self.cloud.labels.copy()
        labels[list(seeds)] = list(seeds.values())
        return labels

    def classify(self) -> Round:
        """A round corrects the latest one whose seeds all still stand."""
        seeds = self.seeds
        if self.round is None or self.round.seeds != seeds:
            # After an undo, the rounds that knew the undone seeds are no place to start from.
            self._rounds = [
                past for past in self._rounds[-_KEPT_ROUNDS:] if past.seeds.items() <= seeds.items()
            ]
            last = self._rounds[-1] if self._rounds else None
            if not last or last.seeds != seeds:
                cloud = replace(
                    self.cloud, labels=self.labels(seeds), previous=last.result.labels if last else None
                )
                self._rounds.append(
                    Round(seeds, pipeline.classify(cloud, self.options, prepared=self.prepared))
                )
            self.round = self._rounds[-1]
        return self.round

    def save(self) -> None:
        """Write the scan, classified by the seeds as they are now."""
        latest = self.classify()
        above = heights.of_result(self.cloud, latest.result, self.scan.units, self.options)
        files.write_result(self.scan, self.target, latest.result, self.options, above)
        self._saved = latest

    def keep_seeds(self) -> None:
        """Bring the seed file up to date."""
        seeds = self.seeds
        if seeds == self._kept:
            return
        if seeds:
            io.check_target(self.seed_path)  # or each stroke would leave a spare beside a file in use
            io.write_seed_csv(
                self.seed_path, self.scan, np.array(list(seeds)), np.array(list(seeds.values()))
            )
        else:
            self.seed_path.unlink(missing_ok=True)
        self._kept = seeds

    def suggestions(self, count: int) -> np.ndarray:
        """Rows at which a label would improve the last round most."""
        if self.round is None:
            return np.empty(0, int)
        cloud = replace(self.cloud, labels=self.labels(self.seeds))
        seeded, last = SeededScene.of(cloud, self.prepared, self.options), self.round.result
        return suggestions(seeded, last.labels, last.confidence, count)

    def closing_report(self) -> Report:
        """Where the work is now, for the user who has closed the window."""
        notes, warnings = self.report.notes, self.report.warnings
        if self.seeds != self._kept:
            warnings.append(f"Your latest seeds could not be written to {self.seed_path}.")
        elif self.seeds:
            notes.append(f"Your seeds are in {self.seed_path}. The same command picks them up again.")
        if self.is_saved:
            notes.append(f"The classified scan is in {self.target}.")
        elif self._saved:
            warnings.append(f"{self.target} was saved before your latest seeds.")
        else:
            warnings.append(f"{self.target} was not saved.")
        return self.report

    def _step(self, ahead: list[Seeds], behind: list[Seeds]) -> None:
        if ahead:
            behind.append(self.seeds)
            self.seeds, self._stroke_has_painted = ahead.pop(), False

    def _resume(self) -> Seeds:
        if not self.seed_path.exists():
            return {}
        blank = replace(self.cloud, labels=np.full_like(self.cloud.labels, NO_LABEL))
        seeded, misfits = io.with_seed_files(
            blank, [self.seed_path], self.scan.crs, self.scan.units, self.options.unlabelled
        )
        if misfits:  # the next stroke would rewrite the file without them
            raise SatpcError(
                f"{self.seed_path} has seeds that do not fit this scan: move it, or name another output."
            )
        rows = np.flatnonzero(seeded.labels != NO_LABEL)
        return dict(zip(rows.tolist(), seeded.labels[rows].tolist(), strict=True))

    def _classes_on_offer(self, more_classes: Iterable[int]) -> list[int]:
        codes = {*USUAL_CLASSES, *more_classes, *np.unique(self.labels(self.seeds)).tolist()}
        return sorted(code for code in codes if code >= 0 and code not in self._not_seeds)

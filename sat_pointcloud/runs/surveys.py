"""Jobs on whole surveys, from files to files. One large file is a survey of one sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.io.safety import remove_leftovers, work_folder
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs import files, folders, heights, plots
from sat_pointcloud.runs.remarks import Remarks
from sat_pointcloud.runs.resources import Resources
from sat_pointcloud.runs.tiling import counts, progress, training
from sat_pointcloud.runs.tiling.batches import label_and_write
from sat_pointcloud.runs.tiling.cluster import running
from sat_pointcloud.runs.tiling.kinship import separate_surveys
from sat_pointcloud.runs.tiling.labelling import Labeller
from sat_pointcloud.runs.tiling.ledger import Ledger, fingerprint
from sat_pointcloud.runs.tiling.seeding import Seeding
from sat_pointcloud.runs.tiling.survey import Sheet, Survey, mixed_systems
from sat_pointcloud.runs.tiling.workspace import Workspace

OnFailure = Callable[[Path, SatpcError], None]
Writer = Callable[[Mapping[Sheet, Path]], Iterator[tuple[Sheet, Report | SatpcError]]]

_WITNESS_POINTS = 1_000_000
_SCRATCH, _PROGRESS, _DECODED = "scratch", "progress", "decoded"


def train(
    paths: Sequence[Path], target: Path, options: Options, resources: Resources, report: Report
) -> None:
    if target.suffix.lower() in io.SUFFIXES:  # as after `satpc train --model *.laz`
        raise SatpcError(f"--model {target} names a scan: give the model a name such as survey.satpc.")
    scans = _open(paths, options, report, _stop)
    seeding = Seeding.read(scans[0], options)
    with _surveyed(scans, work_folder(target), options, resources, report, _stop) as (space, _):
        training.train(space, seeding, to_save=True).save(target)
    remove_leftovers(target)
    report.points = sum(scan.count for scan in scans)


def classify_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    _check_init(options)
    model = files.load_model(options)
    with _opened_for(source, target, options, report, model) as scan:
        seeding = Seeding.read(scan, options)
        with _surveyed([scan], work_folder(target), options, resources, report, _stop) as (space, kept):
            space.survey.counts.check_unlabelled()
            _check_output(scan, target, _codes(space.survey, seeding, model), options, report)
            _write_only_sheet(
                space, Labeller.of(space, _model(space, kept, seeding, model), seeding), kept, target
            )


def refine_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    seeding = Seeding((), options)
    with (
        _opened_for(source, target, options, report) as scan,
        _surveyed([scan], work_folder(target), options, resources, report, _stop) as (space, kept),
    ):
        space.survey.counts.check_labelled()
        _check_output(scan, target, _codes(space.survey, seeding, None), options, report)
        _write_only_sheet(space, Labeller.of(space, None, seeding), kept, target)


def classify_folder(
    targets: Mapping[Path, Path],
    options: Options,
    resources: Resources,
    report: Report,
    on_written: Callable[[Path], None],
    folder: Path | None = None,
) -> list[Path]:
    """Write each scan to its target. Returns the scans that failed; warnings say why.

    The targets lie in one folder, or anywhere below `folder`.
    """
    _check_init(options)
    if options.previous:
        raise SatpcError("--previous corrects one file, and this is a survey: leave it out.")
    targets = {path.absolute(): target for path, target in targets.items()}
    state = (folder or next(iter(targets.values())).parent) / folders.STATE
    if (state / _SCRATCH).exists():  # only a killed run leaves it
        folders.remove_drafts(state, *{target.parent for target in targets.values()})
    model, opening = files.load_model(options), Report()
    job = _FolderJob(targets, state, model, on_written)
    fail = partial(job.fail, report)
    scans = _open(list(targets), options, opening, fail, model)
    seeding = Seeding.read(scans[0], options)
    try:
        with _surveyed(scans, state, options, resources, report, fail) as (space, kept):
            space.survey.counts.check_unlabelled()
            groups = separate_surveys(space)
            if len(groups) == 1 and not plots.is_plot(space, groups[0]):
                report.place = opening.place
                job.classify_survey(space, seeding, kept)
            else:
                opening = Report()  # it spoke of the files as one survey
                job.classify_apart(space, groups, kept)
    finally:
        report.notes[:0], report.warnings[:0] = opening.notes, opening.warnings
    if job.up_to_date:
        report.notes.append(f"Up to date from an earlier run: {job.up_to_date:,} of {len(targets):,} files.")
    return job.failed


@dataclass
class _FolderJob:
    targets: Mapping[Path, Path]
    state: Path
    model: Model | None  # the one that was given
    on_written: Callable[[Path], None]
    failed: list[Path] = field(default_factory=list)
    up_to_date: int = 0

    def fail(self, report: Report, path: Path, error: SatpcError) -> None:
        self.failed.append(path)
        report.warnings.append(f"{path.name} is left out. {error}")

    def classify_survey(self, space: Workspace, seeding: Seeding, kept: Path) -> None:
        report = space.report
        wanted, codes = {}, _codes(space.survey, seeding, self.model)
        for sheet in space.survey.sheets:
            try:
                _check_output(sheet.scan, self.targets[sheet.scan.path], codes, space.options, report)
                wanted[sheet] = self.targets[sheet.scan.path]
            except SatpcError as error:
                self.fail(report, sheet.scan.path, error)
        if not wanted:
            return
        model = _model(space, kept, seeding, self.model)
        labeller, ledger = Labeller.of(space, model, seeding), Ledger(self.state, space, model)
        write = partial(label_and_write, space, labeller, ledger, kept)
        for sheet, outcome in self._finished(ledger, wanted, write):
            name = sheet.scan.path.name
            outcome.warnings = [
                line if line.startswith(name) else f"{name}: {line}" for line in outcome.warnings
            ]
            counts.add(report, outcome)

    def classify_apart(self, space: Workspace, groups: Sequence[list[Sheet]], kept: Path) -> None:
        """Give each group what it would get in a folder of its own, and each plot what it gets as a file."""
        if len(groups) > 1:
            space.report.notes.append(
                f"The files are {len(groups):,} unrelated surveys or plots, so each is classified by itself."
            )
        alone = [group[0] for group in groups if plots.is_plot(space, group)]
        space.resources.check_workers_fit(space.options, [sheet.scan.count for sheet in alone])
        remarks = Remarks(space.report)
        try:
            if alone:
                self._classify_plots(space.narrowed(Survey(alone, apart=True), space.report), remarks)
            for group in groups:
                if not plots.is_plot(space, group):
                    self._classify_group(space, group, kept, remarks)
        finally:
            remarks.tell()

    def _classify_plots(self, space: Workspace, remarks: Remarks) -> None:
        wanted = {sheet: self.targets[sheet.scan.path] for sheet in space.survey.sheets}
        ledger, write = Ledger(self.state, space, self.model), partial(plots.classify_each, space)
        for sheet, outcome in self._finished(ledger, wanted, write):
            remarks.add(sheet.scan.path.name, outcome)

    def _classify_group(self, space: Workspace, sheets: list[Sheet], kept: Path, remarks: Remarks) -> None:
        paths = sorted(sheet.scan.path for sheet in sheets)
        report = Report(seconds=space.report.seconds, on_stage=space.report.on_stage)
        try:
            own = space.narrowed(self._in_own_units(space, sheets, report), report)
            with progress.kept_unless_finished(kept / fingerprint(list(map(str, paths)))) as own_kept:
                self.classify_survey(own, Seeding((), space.options), own_kept)
        except SatpcError as error:
            self.failed += [path for path in paths if path not in self.failed]
            report.warnings.append(f"Left out. {error}")
        else:
            own.keep_only(())
        remarks.add(paths[0].name + (f" with {len(paths) - 1:,} more" if len(paths) > 1 else ""), report)

    def _in_own_units(self, space: Workspace, sheets: list[Sheet], report: Report) -> Survey:
        """The folder was read in one projection and pose. A survey that has others is read again."""
        known = {sheet.scan.path: sheet for sheet in sheets}
        scans = _open(sorted(known), space.options, report, _stop, self.model)
        if any(scan.units != known[scan.path].scan.units for scan in scans):
            with report.stage("survey"):
                sheets = space.runner.map(partial(Sheet.of, options=space.options), scans)
        return Survey(sheets)

    def _finished(
        self, ledger: Ledger, targets: Mapping[Sheet, Path], write: Writer
    ) -> Iterator[tuple[Sheet, Report]]:
        """The report of each sheet: from an earlier run, or as it is written or fails."""
        unfinished = {}
        for sheet, target in targets.items():
            if earlier := ledger.recall(sheet, target):
                yield sheet, earlier
            else:
                unfinished[sheet] = target
        self.up_to_date += len(targets) - len(unfinished)
        for sheet, outcome in write(unfinished):
            if isinstance(outcome, SatpcError):
                self.fail(failure := Report(), sheet.scan.path, outcome)
                yield sheet, failure
            else:
                ledger.record(sheet, targets[sheet], outcome)
                yield sheet, outcome
                self.on_written(targets[sheet])


def _write_only_sheet(space: Workspace, labeller: Labeller, kept: Path, target: Path) -> None:
    ledger = Ledger(kept, space, labeller.model)
    for _, outcome in label_and_write(space, labeller, ledger, kept, {space.survey.sheets[0]: target}):
        if isinstance(outcome, SatpcError):
            raise outcome
        counts.add(space.report, outcome)


def _model(space: Workspace, kept: Path, seeding: Seeding, given: Model | None) -> Model:
    heights.check_ground(space.survey.counts, _codes(space.survey, seeding, given), given, space.options)
    if given:
        training.check_seeds(space, seeding)
    model = given or progress.trained(space, kept, partial(training.train, seeding=seeding))
    space.report.seeds = {}  # training counted those that it saw; the tiles will count them all
    return model


@contextmanager
def _surveyed(
    scans: Sequence[io.Scan],
    state: Path,
    options: Options,
    resources: Resources,
    report: Report,
    on_failure: OnFailure,
) -> Iterator[tuple[Workspace, Path]]:
    """Start the workers and read every scan once. Also gives the folder for what a rerun can take up."""
    tile = min(sum(scan.count for scan in scans), resources.tile_capacity(options))
    resources.check_workers_fit(options, [tile] * (resources.workers or 0))
    inputs = [scan.path for scan in scans]
    with (
        folders.made(state),
        progress.kept_unless_finished(state / _PROGRESS) as kept,
        folders.scratch_folder(state / _SCRATCH) as scratch,
        running(resources, options.threads, inputs, [scratch, kept, state.parent.absolute()]) as runner,
    ):
        sheets = []
        with report.stage("survey"):
            outcomes = runner.attempt(partial(Sheet.of, options=options, outlined=len(scans) > 1), scans)
        for scan, outcome in zip(scans, outcomes, strict=True):
            if isinstance(outcome, SatpcError):
                on_failure(scan.path, outcome)
            else:
                sheets.append(outcome)
        _check_some(sheets)
        yield Workspace(Survey(sheets), options, resources, runner, scratch, report), kept


def _open(
    paths: Sequence[Path], options: Options, report: Report, on_failure: OnFailure, model: Model | None = None
) -> list[io.Scan]:
    scans = _as_stored(paths, options, report, on_failure, model)
    _stand_upright(scans, options, model, report)
    return scans


def _as_stored(
    paths: Sequence[Path], options: Options, report: Report, on_failure: OnFailure, model: Model | None
) -> list[io.Scan]:
    features = files.feature_names(options, model)
    scans: list[io.Scan] = []
    for path in paths:
        try:  # paths are made absolute, since a worker has a working folder of its own
            like = scans[0] if scans else None
            scan = io.open_scan(
                path.absolute(), label_field=options.label_field, units=options.units, like=like
            )
            scan.use_features(features)
            counts.add(report, Report(notes=scan.notes))
            scans.append(scan)
        except SatpcError as error:
            on_failure(path, error)
    _check_some(scans)
    report.warnings += mixed_systems(scans)
    report.place = scans[0].units.place
    return scans


def _stand_upright(scans: Sequence[io.Scan], options: Options, model: Model | None, report: Report) -> None:
    """The largest scan says for all those without a CRS which way is up, and what their units are."""
    if unsure := [scan for scan in scans if scan.units.assumed]:
        witness = max(unsure, key=lambda scan: scan.count)
        with suppress(SatpcError):  # a damaged file is named when the survey reads it
            step = witness.count // _WITNESS_POINTS + 1
            sample = Cloud.concatenate(
                [chunk.take(np.arange(0, len(chunk), step)) for chunk in witness.chunks()]
            )
            _, units = files.upright(sample, witness.units, options, model, report)
            for scan in unsure:
                scan.units = units
    for scan in scans:
        scan.units = replace(scan.units, up=options.up or scan.units.up)


@contextmanager
def _opened_for(
    source: Path, target: Path, options: Options, report: Report, model: Model | None = None
) -> Iterator[io.Scan]:
    """One large file, which is decoded once however often it is read."""
    [scan] = _as_stored([source], options, report, _stop, model)
    _check_output(scan, target, [], options, Report())
    with folders.made(state := work_folder(target)), folders.scratch_folder(state / _DECODED) as folder:
        scan.decoded = folder / "records"
        _stand_upright([scan], options, model, report)
        yield scan


def _codes(survey: Survey, seeding: Seeding, model: Model | None) -> list[int]:
    """The classes that any file may get, but for the automatic ones, which fit every format."""
    return [*survey.counts.seeds, *seeding.codes, *(model.classes if model else ())]


def _check_output(scan: io.Scan, target: Path, codes: list[int], options: Options, report: Report) -> None:
    files.check_targets(scan.path, options, target)
    warnings = files.check_output(scan, target, codes, options, report.notes)
    counts.add(report, Report(warnings=warnings))


def _check_init(options: Options) -> None:
    if options.init != "forest" and not options.model:
        raise SatpcError(
            f"--init {options.init} gives no model, so it needs one file that fits in --max-memory: "
            "use --init forest."
        )


def _check_some(readable: Sequence[object]) -> None:
    if not readable:
        raise SatpcError("None of the scans can be read: see the warnings above.")


def _stop(path: Path, error: SatpcError) -> NoReturn:
    raise error

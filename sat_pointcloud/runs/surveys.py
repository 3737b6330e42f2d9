"""Jobs on whole surveys, from files to files. One large file is a survey of one sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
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
from sat_pointcloud.runs import files, folders
from sat_pointcloud.runs.resources import Resources
from sat_pointcloud.runs.tiling import counts, progress, training
from sat_pointcloud.runs.tiling.batches import label_and_write
from sat_pointcloud.runs.tiling.cluster import running
from sat_pointcloud.runs.tiling.kinship import separate_surveys
from sat_pointcloud.runs.tiling.labelling import Labeller
from sat_pointcloud.runs.tiling.ledger import Ledger
from sat_pointcloud.runs.tiling.seeding import Seeding
from sat_pointcloud.runs.tiling.survey import Sheet, Survey, mixed_systems
from sat_pointcloud.runs.tiling.workspace import Workspace, scratch_folder

OnFailure = Callable[[Path, SatpcError], None]

_WITNESS_POINTS = 1_000_000
_SCRATCH, _PROGRESS = "scratch", "progress"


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
    scan = _open_for(source, target, options, report, model)
    seeding = Seeding.read(scan, options)
    with _surveyed([scan], work_folder(target), options, resources, report, _stop) as (space, kept):
        space.survey.counts.check_unlabelled()
        _check_output(scan, target, _codes(space.survey, seeding, model), options, report)
        _write_only_sheet(
            space, Labeller(_model(space, kept, seeding, model), seeding, options), kept, target
        )


def refine_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    scan = _open_for(source, target, options, report)
    seeding = Seeding((), options)
    with _surveyed([scan], work_folder(target), options, resources, report, _stop) as (space, kept):
        space.survey.counts.check_labelled()
        _check_output(scan, target, _codes(space.survey, seeding, None), options, report)
        _write_only_sheet(space, Labeller(None, seeding, options), kept, target)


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
    groups = separate_surveys(list(targets), options)
    if len(groups) == 1:
        return _classify_survey(targets, state, options, resources, report, on_written)

    report.notes.append(f"The files are {len(groups)} unrelated surveys, so each is classified by itself.")
    failed = []
    for paths in groups:
        own = Report(seconds=report.seconds, on_stage=report.on_stage)
        try:
            failed += _classify_survey(
                {path: targets[path] for path in paths}, state, options, resources, own, on_written
            )
        except SatpcError as error:
            failed += paths
            own.warnings.append(f"Left out. {error}")
        name = paths[0].name + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
        own.notes, own.warnings = (
            [f"{name}: {line}" for line in lines] for lines in (own.notes, own.warnings)
        )
        counts.add(report, own)
    return failed


def _classify_survey(
    targets: Mapping[Path, Path],
    state: Path,
    options: Options,
    resources: Resources,
    report: Report,
    on_written: Callable[[Path], None],
) -> list[Path]:
    failed: list[Path] = []

    def fail(path: Path, error: SatpcError) -> None:
        failed.append(path)
        report.warnings.append(f"{path.name} is left out. {error}")

    model = files.load_model(options)
    scans = _open(list(targets), options, report, fail, model)
    seeding = Seeding.read(scans[0], options)
    with _surveyed(scans, state, options, resources, report, fail) as (space, kept):
        space.survey.counts.check_unlabelled()
        wanted, codes = {}, _codes(space.survey, seeding, model)
        for sheet in space.survey.sheets:
            try:
                _check_output(sheet.scan, targets[sheet.scan.path], codes, options, report)
                wanted[sheet] = targets[sheet.scan.path]
            except SatpcError as error:
                fail(sheet.scan.path, error)
        if wanted:
            model = _model(space, kept, seeding, model)
            labeller, ledger = Labeller(model, seeding, options), Ledger(state, space, model)
            _write_unfinished(space, labeller, ledger, kept, wanted, on_written, fail)
    return failed


def _write_only_sheet(space: Workspace, labeller: Labeller, kept: Path, target: Path) -> None:
    ledger = Ledger(kept, space, labeller.model)
    for _, outcome in label_and_write(space, labeller, ledger, kept, {space.survey.sheets[0]: target}):
        if isinstance(outcome, SatpcError):
            raise outcome
        counts.add(space.report, outcome)


def _write_unfinished(
    space: Workspace,
    labeller: Labeller,
    ledger: Ledger,
    kept: Path,
    targets: dict[Sheet, Path],
    on_written: Callable[[Path], None],
    on_failure: OnFailure,
) -> None:
    unfinished = {}
    for sheet, target in targets.items():
        if earlier := ledger.recall(sheet, target):
            counts.add(space.report, earlier)
        else:
            unfinished[sheet] = target
    if finished := len(targets) - len(unfinished):
        space.report.notes.append(f"Up to date from an earlier run: {finished:,} of {len(targets):,} files.")
    for sheet, outcome in label_and_write(space, labeller, ledger, kept, unfinished):
        if isinstance(outcome, SatpcError):
            on_failure(sheet.scan.path, outcome)
            continue
        outcome.warnings = [f"{sheet.scan.path.name}: {warning}" for warning in outcome.warnings]
        ledger.record(sheet, targets[sheet], outcome)
        counts.add(space.report, outcome)
        on_written(targets[sheet])


def _model(space: Workspace, kept: Path, seeding: Seeding, given: Model | None) -> Model:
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
        scratch_folder(state / _SCRATCH) as scratch,
        running(resources, options.threads, inputs, [scratch, kept, state.parent.absolute()]) as runner,
    ):
        sheets = []
        with report.stage("survey"):
            outcomes = runner.attempt(partial(Sheet.of, options=options), scans)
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
    _stand_upright(scans, options, model, report)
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


def _open_for(
    source: Path, target: Path, options: Options, report: Report, model: Model | None = None
) -> io.Scan:
    [scan] = _open([source], options, report, _stop, model)
    _check_output(scan, target, [], options, Report())
    return scan


def _codes(survey: Survey, seeding: Seeding, model: Model | None) -> list[int]:
    """The classes that any file may get, but for the automatic ones, which fit every format."""
    return [*survey.counts.seeds, *seeding.codes, *(model.classes if model else ())]


def _check_output(scan: io.Scan, target: Path, codes: list[int], options: Options, report: Report) -> None:
    files.check_targets(scan.path, options, target)
    warnings = io.check_output(
        scan, target, codes, confidence=options.confidence, upgrade=options.upgrade, notes=report.notes
    )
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

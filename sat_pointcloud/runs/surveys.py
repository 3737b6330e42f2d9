"""Jobs on whole surveys, from files to files. One large file is a survey of one sheet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NoReturn

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.learning.model import Model
from sat_pointcloud.runs import files, folders
from sat_pointcloud.runs.resources import Resources
from sat_pointcloud.runs.tiling import counts, training
from sat_pointcloud.runs.tiling.batches import label_and_write
from sat_pointcloud.runs.tiling.cluster import running
from sat_pointcloud.runs.tiling.labelling import Labeller
from sat_pointcloud.runs.tiling.ledger import Ledger
from sat_pointcloud.runs.tiling.seeding import Seeding
from sat_pointcloud.runs.tiling.survey import Sheet, Survey, mixed_systems
from sat_pointcloud.runs.tiling.workspace import Workspace, scratch_folder

OnFailure = Callable[[Path, SatpcError], None]

STATE = ".satpc"  # in an output folder: the ledger, and scratch space while a run lasts


def train(
    paths: Sequence[Path], target: Path, options: Options, resources: Resources, report: Report
) -> None:
    if target.suffix.lower() in io.SUFFIXES:  # as after `satpc train --model *.laz`
        raise SatpcError(f"--model {target} names a scan: give the model a name such as survey.satpc.")
    scans = _open(paths, options, report, _stop)
    seeding = Seeding.read(scans[0], options)
    with _surveyed(scans, _beside(target), options, resources, report, _stop) as space:
        training.train(space, seeding).save(target)
    report.points = sum(scan.count for scan in scans)


def classify_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    _check_init(options)
    scan = _open_for(source, target, options, report)
    model, seeding = files.load_model(options), Seeding.read(scan, options)
    with _surveyed([scan], _beside(target), options, resources, report, _stop) as space:
        space.survey.counts.check_unlabelled()
        report.warnings += _check_output(scan, target, _codes(space.survey, seeding, model), options)
        _write_only_sheet(space, Labeller(_model(space, seeding, model), seeding, options), target)


def refine_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    scan = _open_for(source, target, options, report)
    seeding = Seeding((), options)
    with _surveyed([scan], _beside(target), options, resources, report, _stop) as space:
        space.survey.counts.check_labelled()
        report.warnings += _check_output(scan, target, _codes(space.survey, seeding, None), options)
        _write_only_sheet(space, Labeller(None, seeding, options), target)


def classify_folder(
    targets: Mapping[Path, Path],
    options: Options,
    resources: Resources,
    report: Report,
    on_written: Callable[[Path], None],
) -> list[Path]:
    """Write each scan to its target, all in one folder. Returns the scans that failed; warnings say why."""
    _check_init(options)
    targets = {path.absolute(): target for path, target in targets.items()}
    failed: list[Path] = []

    def fail(path: Path, error: SatpcError) -> None:
        failed.append(path)
        report.warnings.append(f"{path.name} is left out. {error}")

    scans = _open(list(targets), options, report, fail)
    model, seeding = files.load_model(options), Seeding.read(scans[0], options)
    state = next(iter(targets.values())).with_name(STATE)
    scratch = state / "scratch"
    if scratch.exists():  # only a killed run leaves it
        folders.remove_drafts(state.parent, state)
    with folders.made(state), _surveyed(scans, scratch, options, resources, report, fail) as space:
        space.survey.counts.check_unlabelled()
        wanted, codes = {}, _codes(space.survey, seeding, model)
        for sheet in space.survey.sheets:
            try:
                remarks = _check_output(sheet.scan, targets[sheet.scan.path], codes, options)
                counts.add(report, Report(warnings=remarks))
                wanted[sheet] = targets[sheet.scan.path]
            except SatpcError as error:
                fail(sheet.scan.path, error)
        if wanted:
            model = _model(space, seeding, model)
            labeller, ledger = Labeller(model, seeding, options), Ledger(state, space, model)
            _write_unfinished(space, labeller, ledger, wanted, on_written, fail)
    return failed


def _write_only_sheet(space: Workspace, labeller: Labeller, target: Path) -> None:
    for _, outcome in label_and_write(space, labeller, {space.survey.sheets[0]: target}):
        if isinstance(outcome, SatpcError):
            raise outcome
        counts.add(space.report, outcome)


def _write_unfinished(
    space: Workspace,
    labeller: Labeller,
    ledger: Ledger,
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
    if kept := len(targets) - len(unfinished):
        space.report.notes.append(f"Up to date from an earlier run: {kept:,} of {len(targets):,} files.")
    for sheet, outcome in label_and_write(space, labeller, unfinished):
        if isinstance(outcome, SatpcError):
            on_failure(sheet.scan.path, outcome)
            continue
        outcome.warnings = [f"{sheet.scan.path.name}: {warning}" for warning in outcome.warnings]
        ledger.record(sheet, targets[sheet], outcome)
        counts.add(space.report, outcome)
        on_written(targets[sheet])


def _model(space: Workspace, seeding: Seeding, given: Model | None) -> Model:
    if given:
        training.check_seeds(space, seeding)
    model = given or training.train(space, seeding)
    space.report.seeds = {}  # training counted those that it saw; the tiles will count them all
    return model


@contextmanager
def _surveyed(
    scans: Sequence[io.Scan],
    scratch_home: Path,
    options: Options,
    resources: Resources,
    report: Report,
    on_failure: OnFailure,
) -> Iterator[Workspace]:
    """Start the workers and read every scan once."""
    tile = min(sum(scan.count for scan in scans), resources.tile_capacity(options))
    resources.check_workers_fit(options, [tile] * (resources.workers or 0))
    with (
        scratch_folder(scratch_home) as scratch,
        running(resources, options.threads, [scans[0].path, scratch]) as runner,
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
        yield Workspace(Survey(sheets), options, resources, runner, scratch, report)


def _open(paths: Sequence[Path], options: Options, report: Report, on_failure: OnFailure) -> list[io.Scan]:
    scans: list[io.Scan] = []
    for path in paths:
        try:  # paths are made absolute, since a worker has a working folder of its own
            like = scans[0] if scans else None
            scan = io.open_scan(
                path.absolute(), label_field=options.label_field, units=options.units, like=like
            )
            counts.add(report, Report(notes=scan.notes))
            scans.append(scan)
        except SatpcError as error:
            on_failure(path, error)
    _check_some(scans)
    report.warnings += mixed_systems(scans)
    report.place = scans[0].units.place
    return scans


def _open_for(source: Path, target: Path, options: Options, report: Report) -> io.Scan:
    [scan] = _open([source], options, report, _stop)
    _check_output(scan, target, [], options)
    return scan


def _codes(survey: Survey, seeding: Seeding, model: Model | None) -> list[int]:
    """The classes that any file may get, but for the automatic ones, which fit every format."""
    return [*survey.counts.seeds, *seeding.codes, *(model.classes if model else ())]


def _check_output(scan: io.Scan, target: Path, codes: list[int], options: Options) -> list[str]:
    files.check_targets(scan.path, options, target)
    return io.check_output(scan, target, codes, confidence=options.confidence, upgrade=options.upgrade)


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


def _beside(target: Path) -> Path:
    return target.with_name(f".satpc-{target.name}.scratch")

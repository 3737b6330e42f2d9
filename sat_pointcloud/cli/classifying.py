"""`satpc classify` and `satpc refine`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from sat_pointcloud import runs
from sat_pointcloud.cli.display import print_changes, print_classes, print_written, reporting
from sat_pointcloud.cli.flags import Progress, Quiet, ReportFile, Source, Target, option_flags
from sat_pointcloud.cli.surveys import (
    Copc,
    MaxMemory,
    Outputs,
    Recursive,
    Scans,
    Scheduler,
    Workers,
    classify_folder,
)
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import CLASSIFY, REFINE, Options
from sat_pointcloud.runs import process
from sat_pointcloud.runs.resources import Resources

Preview = Annotated[
    Path | None, typer.Option("--preview", metavar="FILE", help="Write a PNG picture of the result.")
]
View = Annotated[bool, typer.Option("--view", help="Open the result in a window.")]


@option_flags(CLASSIFY)
def classify(
    source: Scans,
    target: Outputs,
    options: Options,
    max_memory: MaxMemory = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    preview: Preview = None,
    view: View = False,
    report_file: ReportFile = None,
    quiet: Quiet = False,
    progress: Progress = False,
    recursive: Recursive = False,
    copc: Copc = False,
) -> None:
    """Classify a scan, or a survey of many, from a few labels.

    With no labels, or a survey's delivered ones, the standard classes that it lacks are found.
    """
    resources = Resources.from_flags(max_memory, workers, scheduler)
    process.fetch_for(source, resources, options.threads)
    from sat_pointcloud.runs import files, folders

    if folders.is_survey(source):
        if preview or view:
            raise SatpcError("--preview and --view show one file: use `satpc view` on an output afterwards.")
        classify_folder(source, target, options, resources, report_file, quiet, progress, recursive, copc)
        return
    if copc and not target.name.lower().endswith(".copc.laz"):
        raise SatpcError(f"--copc is for surveys: to write one file as COPC, end {target} in .copc.laz.")
    files.check_targets(source, options, target, report_file, preview)
    files.check_report_name(report_file)
    with _showing(source, target, options, preview, view):
        with reporting(quiet, progress) as report:
            runs.classify_file(source, target, options, resources, report)
        if report_file:
            files.write_report(report, report_file)
        if not quiet:
            print_classes(report)
            print_written(report, target)


@option_flags(REFINE)
def refine(
    source: Source,
    target: Target,
    options: Options,
    max_memory: MaxMemory = None,
    report_file: ReportFile = None,
    quiet: Quiet = False,
    progress: Progress = False,
) -> None:
    """Clean the classes of a scan that is already classified.

    Its labels are the starting point, and any of them may change.
    """
    from sat_pointcloud.runs import files, folders

    if folders.is_survey(source):
        raise SatpcError(f"{source} is a survey, and refine takes one scan: give the name of a file in it.")
    files.check_targets(source, options, target, report_file)
    files.check_report_name(report_file)
    with reporting(quiet, progress) as report:
        runs.refine_file(source, target, options, Resources.from_flags(max_memory), report)
    if report_file:
        files.write_report(report, report_file)
    if not quiet:
        print_changes(report)
        print_written(report, target)


@contextmanager
def _showing(
    source: Path, target: Path, options: Options, preview: Path | None, view: bool
) -> Iterator[None]:
    """Check for the viewer before the work, and show the result only once it is safely written."""
    if not (preview or view):
        yield
        return
    from sat_pointcloud import io, viewer

    viewer.check_available(window=view)
    if preview:
        viewer.check_picture_path(preview)
    yield
    label_field = io.written_label_field(source, target, options.label_field)
    style = viewer.Style(label_field=label_field, units=options.units)
    try:
        if preview:
            viewer.save_preview(target, preview, style)
        if view:
            viewer.show(target, style)
    except SatpcError as error:
        raise SatpcError(f"{target} is written and whole, but cannot be shown. {error}") from error

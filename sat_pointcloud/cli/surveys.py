"""`satpc train`, `satpc classify` on a survey, and the flags that say what a run may use."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from sat_pointcloud import io
from sat_pointcloud.cli.display import emit, print_classes, printable, reporting
from sat_pointcloud.cli.flags import Progress, Quiet, ReportFile, option_flags
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import TRAIN, Options
from sat_pointcloud.runs.resources import Resources

Scans = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT", help="A LAS, LAZ or PLY scan, or a folder or .vpc of them. It is never changed."
    ),
]
Outputs = Annotated[
    Path,
    typer.Argument(
        metavar="OUTPUT", help="A file, whose suffix chooses the format. For a survey, a folder or a .vpc."
    ),
]
Recursive = Annotated[bool, typer.Option("--recursive", help="Take the scans in subfolders too.")]
Copc = Annotated[bool, typer.Option("--copc", help="Write each scan of a survey as NAME.copc.laz.")]
MaxMemory = Annotated[
    str | None,
    typer.Option(
        "--max-memory",
        metavar="SIZE",
        help="Memory for the run, or for each worker, such as 2GB. The default is half of this machine's.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", min=1, max=1024, help="Share the tiles among N local processes."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Share the tiles among the workers of a Dask cluster."
    ),
]


@option_flags(TRAIN)
def train(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="LAS, LAZ or PLY scans, or folders or .vpc files of them."),
    ],
    model: Annotated[Path, typer.Option("--model", metavar="FILE", help="The model file to write.")],
    options: Options,
    max_memory: MaxMemory = None,
    report_file: ReportFile = None,
    quiet: Quiet = False,
    progress: Progress = False,
    recursive: Recursive = False,
) -> None:
    """Learn a model from the seeds of some scans.

    `satpc classify --model FILE` then classifies similar scans that have no seeds.
    """
    from sat_pointcloud.runs import files, folders, surveys

    resources = Resources.from_flags(max_memory)
    paths = folders.expanded(sources, options, recursive)
    for path in [*sources, *paths]:
        files.check_targets(path, options, model, report_file)
    files.check_report_name(report_file)
    with reporting(quiet, progress) as report:
        surveys.train(paths, model, options, resources, report)
    if report_file:
        files.write_report(report, report_file)
    if not quiet:
        print_classes(report)
        print(f"Wrote the model to {printable(model)} in {sum(report.seconds.values()):.1f} s.")


def classify_folder(
    source: Path,
    target: Path,
    options: Options,
    resources: Resources,
    report_file: Path | None,
    quiet: bool,
    progress: bool = False,
    recursive: bool = False,
    copc: bool = False,
) -> None:
    from sat_pointcloud.runs import files, folders, surveys

    targets = folders.targets_in(target, source, options, recursive, copc)
    folder, numbers = folders.output_folder(target), count(1)
    index = target if io.is_vpc(target) else None

    def announce(written: Path) -> None:
        if progress:
            emit("file", path=str(written), written=next(numbers), files=len(targets))
        if not quiet:
            print(f"Wrote {printable(written)}", flush=True)

    with folders.made_for(targets.values(), folder):  # first, since the report may be meant to go there
        files.check_targets(source, options, index, report_file)
        if report_file:
            for path, output in targets.items():
                files.check_targets(path, options, output, report_file)
            files.check_report_name(report_file)
        with reporting(quiet, progress) as report:
            failed = surveys.classify_folder(targets, options, resources, report, announce, folder)
    left_out = set(failed)
    if index and (
        finished := [output for path, output in targets.items() if path.absolute() not in left_out]
    ):
        io.write_vpc(index, finished)
    if report_file:
        files.write_report(report, report_file)
    if report.points and not quiet:
        print_classes(report)
        seconds = sum(report.seconds.values())  # not "wrote": some files may be from an earlier run
        print(f"{printable(target)} holds {report.points:,} classified points, after {seconds:.1f} s.")
    if failed:
        raise SatpcError(
            f"{len(failed):,} of {len(targets):,} files could not be classified: "
            "see the warnings above, and then run the same command again."
        )

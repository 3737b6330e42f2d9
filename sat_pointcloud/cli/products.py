"""`satpc raster` and `satpc check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sat_pointcloud.cli.display import Cell, print_table, printable, reporting
from sat_pointcloud.cli.flags import Progress, Quiet, option_flags
from sat_pointcloud.cli.surveys import MaxMemory, Recursive, Scans, Scheduler, Workers
from sat_pointcloud.core.options import MAX_GAP, PRODUCTS, Options
from sat_pointcloud.runs.resources import Resources


def _file(flag: str, help: str) -> Any:
    return typer.Option(flag, metavar="FILE", help=help)


MaxGap = Annotated[
    str, typer.Option("--max-gap", metavar="METRES", help="A wider hole in the scan is left with no data.")
]
Summary = Annotated[Path | None, _file("--report", "Write the results as JSON.")]

_PRINTED = 10  # places, or names of checkpoints


@option_flags(PRODUCTS)
def raster(
    source: Scans,
    *,
    terrain: Annotated[Path | None, _file("--terrain", "Write the bare earth (DTM).")] = None,
    surface: Annotated[Path | None, _file("--surface", "Write the top of all but noise (DSM).")] = None,
    canopy: Annotated[Path | None, _file("--canopy", "Write the height of the vegetation (CHM).")] = None,
    cell: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="In the scan's own unit. The default suits its density."),
    ] = None,
    max_gap: MaxGap = f"{MAX_GAP:g}",
    options: Options,
    max_memory: MaxMemory = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report_file: Summary = None,
    quiet: Quiet = False,
    progress: Progress = False,
    recursive: Recursive = False,
) -> None:
    """Make terrain, surface and canopy GeoTIFFs from a classified scan or survey."""
    from sat_pointcloud.runs.products.job import Request
    from sat_pointcloud.runs.products.rasters import write_rasters

    resources = Resources.from_flags(max_memory, workers, scheduler)
    targets = {"terrain": terrain, "surface": surface, "canopy": canopy}
    with reporting(quiet, progress) as report:
        request = Request.of(
            source, list(targets.values()), options, resources, report, recursive, max_gap, report_file
        )
        summary = request.concluded(write_rasters(request, targets, cell))
    if not quiet:
        cells = f"{summary['columns']:,} by {summary['rows']:,} cells of {summary['cell']:g}"
        print(f"{cells}, in {request.plane.units}, after {sum(report.seconds.values()):.1f} s.")
        for kind, written in summary["rasters"].items():
            print(f"Wrote the {kind} to {printable(written['path'])}: {written['coverage']:.1%} has data.")


@option_flags(PRODUCTS)
def check(
    source: Scans,
    *,
    page: Annotated[Path | None, _file("--page", "Write a web page with maps and cross-sections.")] = None,
    places: Annotated[Path | None, _file("--places", "Write the places as .gpkg or .geojson.")] = None,
    checkpoints: Annotated[
        Path | None, _file("--checkpoints", "A CSV of surveyed points to measure the terrain against.")
    ] = None,
    stock_model: Annotated[
        bool, typer.Option(help="Classify the scan afresh for a second opinion. It takes most of the time.")
    ] = True,
    max_gap: MaxGap = f"{MAX_GAP:g}",
    options: Options,
    max_memory: MaxMemory = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    report_file: Summary = None,
    quiet: Quiet = False,
    progress: Progress = False,
    recursive: Recursive = False,
) -> None:
    """Find where the terrain of a classified scan or survey is most likely wrong."""
    from sat_pointcloud.runs.products.checking import check_survey
    from sat_pointcloud.runs.products.job import Request

    resources = Resources.from_flags(max_memory, workers, scheduler)
    with reporting(quiet, progress) as report:
        request = Request.of(
            source, [page, places], options, resources, report, recursive, max_gap, report_file
        )
        summary = request.concluded(check_survey(request, page, places, checkpoints, stock_model))
    if not quiet:
        _print_places(summary, request.plane.digits)
        if summary["checkpoints"]:
            _print_checkpoints(summary["checkpoints"], summary["height_units"])
        for written in filter(None, (page, places)):
            print(f"Wrote {printable(written)}")


def _print_places(summary: dict[str, Any], digits: int) -> None:
    places = summary["places"]
    if not places:
        print("No place stands out as doubtful.")
        return
    rows: list[list[Cell]] = [
        [f"{each['rank']:>4}", each["reason"], *(f"{each[axis]:.{digits}f}" for axis in "xy"), each["area"]]
        for each in places[:_PRINTED]
    ]
    print_table([["Rank", "Reason", "X", "Y", "Area, m2"], *rows], text_columns=2)
    print(f"Places to look at: {len(places):,}, on {summary['doubtful_share']:.1%} of the scan.")


def _print_checkpoints(checkpoints: dict[str, Any], unit: str) -> None:
    print(f"\nThe terrain less the checkpoints, in {unit}:")
    groups = {"All": checkpoints} | {
        f"  {printable(name)}": each for name, each in checkpoints["covers"].items()
    }
    rows: list[list[Cell]] = [
        [name, each["count"], *(f"{each[key]:.3f}" for key in ("rmse", "mean", "percentile_95"))]
        for name, each in groups.items()
    ]
    print_table([["Checkpoints", "Count", "RMSE", "Mean", "95th percentile"], *rows])
    if names := checkpoints["above_95"]:
        more = f" and {len(names) - _PRINTED:,} more" if len(names) > _PRINTED else ""
        print(f"Above the 95th percentile: {printable(', '.join(names[:_PRINTED]))}{more}.")

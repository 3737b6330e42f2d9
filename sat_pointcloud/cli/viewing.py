"""`satpc view` and `satpc label`."""

from pathlib import Path
from typing import Annotated

import typer

from sat_pointcloud import viewer
from sat_pointcloud.cli.display import tell
from sat_pointcloud.cli.flags import Source, Target, option_flags, parse_flag
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import CLASSIFY, Options, without
from sat_pointcloud.viewer.style import MAX_POINTS, Mode, Style

MaxPoints = Annotated[
    int, typer.Option(metavar="N", min=1000, help="Thin a larger scan for display. Rare classes stay whole.")
]
Places = Annotated[
    Path | None, typer.Option("--places", metavar="FILE", help="Step through the places of 'satpc check'.")
]


@option_flags(("label_field", "units"))
def view(
    source: Source,
    options: Options,
    colour: Annotated[
        Mode | None,
        typer.Option(
            "--colour", "--color", metavar="BY", case_sensitive=False, help=f"One of: {', '.join(Mode)}."
        ),
    ] = None,
    hide: Annotated[list[str] | None, typer.Option(metavar="CODES", help="Classes to leave out.")] = None,
    compare: Annotated[
        Path | None, typer.Option(metavar="OTHER", help="Show where the classes differ from those of OTHER.")
    ] = None,
    screenshot: Annotated[
        Path | None, typer.Option(metavar="PNG", help="Write a picture instead. Needs no display.")
    ] = None,
    max_points: MaxPoints = MAX_POINTS,
    places_file: Places = None,
) -> None:
    """Look at a scan in 3D."""
    style = Style(
        colour, _codes(hide, "--hide"), compare, max_points, options.label_field, options.units, places_file
    )
    if screenshot and places_file:
        raise SatpcError("--places needs a window: leave out --screenshot, or see the page of `satpc check`.")
    if screenshot:
        viewer.save_preview(source, screenshot, style)
    else:
        viewer.show(source, style)


@option_flags(without(CLASSIFY, "model"))
def label(
    source: Source,
    target: Target,
    options: Options,
    classes: Annotated[
        list[str] | None, typer.Option(metavar="CODES", help="Classes to offer besides the usual ones.")
    ] = None,
    max_points: MaxPoints = MAX_POINTS,
    places_file: Places = None,
) -> None:
    """Place seeds in a 3D window, classify, correct and save.

    The seeds are kept beside OUTPUT as you go, and the same command picks them up again.
    """
    report = viewer.label(source, target, options, _codes(classes, "--classes"), max_points, places_file)
    for note in report.notes:
        tell("Note", note)
    for warning in report.warnings:
        tell("Warning", warning)


def _codes(texts: list[str] | None, flag: str) -> tuple[int, ...]:
    """Read a list of classes in the same way as the options that hold one."""
    return parse_flag("keep", texts, flag)

"""The `satpc` command: parse, call, print.

Commands import what is heavy inside their bodies, so that `--help` answers at once.
"""

import gc
import io
import signal
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from sat_pointcloud import __version__
from sat_pointcloud.cli import (
    classifying,
    evaluating,
    integration,
    products,
    surveys,
    viewing,
    wildcards,
)
from sat_pointcloud.cli.display import tell
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.runs import process

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    classifying.classify,
    classifying.refine,
    surveys.train,
    products.raster,
    products.check,
    evaluating.evaluate,
    viewing.view,
    viewing.label,
    integration.pipeline,
    integration.doctor,
):
    app.command()(wildcards.expanding(_command))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"satpc {__version__}")
        raise typer.Exit


@app.callback()
def satpc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Classify a whole lidar scan from a few labelled points."""


def main() -> None:
    """Set up the process, and run the command line."""
    # Unwind on SIGTERM as on Ctrl-C, so that a file being written is removed.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    process.set_up()
    try:
        run()
    finally:
        gc.freeze()  # spares the exit a search for cycles among all those objects


def run(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit. What a user can cure is one line; only a bug gets a traceback."""
    try:
        # Typer would take every argument for a pattern, and so write to out1.laz in place of out[1].laz.
        app(arguments, prog_name="satpc", windows_expand_args=False)
    except SatpcError as error:
        _fail(error)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}.")
    except MemoryError:
        _fail("Out of memory: close other programs, or lower --max-memory.")


def _fail(message: object) -> NoReturn:
    tell("Error", message)
    sys.exit(1)

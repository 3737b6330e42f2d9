"""Parameters that commands share, and the one mechanism that turns options into flags."""

import functools
import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from sat_pointcloud.core import parsing
from sat_pointcloud.core.options import DEFAULTS, SPECS, Options, parse_option

Command = Callable[..., None]

Source = Annotated[Path, typer.Argument(metavar="INPUT", help="A LAS, LAZ or PLY scan. It is never changed.")]
Target = Annotated[Path, typer.Argument(metavar="OUTPUT", help="Its suffix chooses the format.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings and errors.")]
Progress = Annotated[
    bool, typer.Option("--progress", help="Write progress and remarks to stderr as lines of JSON.")
]
ReportFile = Annotated[
    Path | None, typer.Option("--report", metavar="FILE", help="Write counts and timings as JSON.")
]


def option_flags(names: Collection[str]) -> Callable[[Command], Command]:
    """Give a command one flag for each named option, and hand it their values as `options`.

    @option_flags(("k", "threads"))
    def command(source: Source, options: Options) -> None: ...
    """

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = {name: parse_flag(name, arguments.pop(name), flag(name)) for name in names}
            command(**arguments, options=Options(**values))

        # Typer reads the signature, so the flags take the place of `options` there.
        parameters: list[inspect.Parameter] = []
        for own in inspect.signature(command, eval_str=True).parameters.values():
            parameters += map(_parameter, names) if own.name == "options" else [own]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def parse_flag(name: str, value: Any, spelled: str) -> Any:
    """Repeated lists of classes add up: `--keep 2 --keep 6` must not let go of class 2."""
    if SPECS[name].parse is parsing.class_codes:
        value = ",".join(value) if value else None
    return parse_option(name, value, spelled)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(name: str) -> inspect.Parameter:
    """Values stay text here: `parse_option` checks them, as it does at every other door."""
    spec, default = SPECS[name], DEFAULTS[name]
    annotation: Any
    if spec.parse is parsing.switch:
        spelling = f"{flag(name)}/{flag('no_' + name)}" if default else flag(name)
        annotation = Annotated[bool, typer.Option(spelling, help=spec.help)]
    else:
        option = typer.Option(flag(name), metavar=spec.metavar, help=spec.help)
        repeats = spec.parse in (parsing.paths, parsing.class_codes)
        annotation = Annotated[list[str] | None if repeats else str | None, option]
        default = _as_typed(default) or None
        if repeats and default:
            default = [default]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _as_typed(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return "" if value is None else str(value)

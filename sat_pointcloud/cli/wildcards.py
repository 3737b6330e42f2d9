"""Windows leaves wildcards and `~` to the program. A name that is right as typed is never changed."""

import functools
import glob
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sat_pointcloud.core import parsing
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import SPECS

_WINDOWS = os.name == "nt"
# A command's own parameters that are only read. Any other path may be written, so it is never a pattern.
_INPUTS = {"source", "sources", "result", "truth", "compare", "checkpoints", "places_file"}
_FILE_OPTIONS = {name for name, spec in SPECS.items() if spec.parse in (parsing.path, parsing.paths)}


def expanding(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its paths expanded on Windows."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        command(**{name: _expanded(name, value) if _WINDOWS else value for name, value in arguments.items()})

    return run


def _expanded(name: str, value: Any) -> Any:
    if isinstance(value, Path) and name not in _INPUTS:
        return value if os.path.lexists(value.parent) else _spelt_out(value.parent) / value.name
    if not value or name not in _INPUTS | _FILE_OPTIONS:
        return value
    if isinstance(value, list):
        return [match for each in value for match in _matches(each)]
    first, *others = _matches(value)
    if others:
        raise SatpcError(f"{value} matches {1 + len(others):,} files, and one is wanted: name it in full.")
    return first


def _matches(typed: str | Path) -> list[Any]:
    if not typed or os.path.lexists(typed):
        return [typed]
    pattern = str(_spelt_out(typed))
    for each in pattern.replace("[", "[[]"), pattern:  # brackets are more often a part of a name
        if found := glob.glob(each, recursive=True):  # noqa: PTH207
            return [Path(path) for path in sorted(found)]
    return [typed]


def _spelt_out(path: str | Path) -> Path:
    return Path(os.path.expandvars(os.path.expanduser(path)))  # noqa: PTH111

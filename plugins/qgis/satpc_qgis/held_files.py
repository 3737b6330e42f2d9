"""QGIS keeps the files of a layer open, and Windows lets nobody replace an open file."""

from __future__ import annotations

import os
from itertools import count
from pathlib import Path


def free_name(output: Path) -> Path:
    """The output itself if it can be replaced. Or else `name-2`, or the first such name that nothing has."""
    if not any(map(is_held, _files_of(output))):
        return output
    suffix = output.name[-9:] if output.name.lower().endswith(".copc.laz") else output.suffix
    stems = (f"{output.name.removesuffix(suffix)}-{number}" for number in count(2))
    # A survey's files go in a folder that is named by the stem.
    free = next(s for s in stems if not any(os.path.lexists(output.with_name(s + e)) for e in ("", suffix)))
    return output.with_name(free + suffix)


def is_held(file: Path) -> bool:
    if os.name == "nt":
        try:
            file.replace(file)
        except OSError as error:
            return getattr(error, "winerror", None) in (5, 32, 33)  # access denied, or in use
    return False


def _files_of(output: Path) -> list[Path]:
    listed = output.with_suffix("").rglob("*.laz") if output.suffix.lower() == ".vpc" else ()
    return [path for path in (output, *listed) if path.is_file()]

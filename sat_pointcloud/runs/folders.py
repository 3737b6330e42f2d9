"""The scans of a folder, and what their outputs are called."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options


def scans_in(folder: Path, options: Options) -> list[Path]:
    """Not those in its subfolders, not hidden ones, and not seed files that are kept among the scans."""
    seeds = {path.resolve() for path in options.seeds}
    paths = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in io.SUFFIXES
        and not (path.name.startswith(".") or path.is_dir() or path.resolve() in seeds)
    ]
    if not paths:
        raise SatpcError(f"{folder} holds no .las, .laz or .ply file: name the folder that the scans are in.")
    return paths


def expanded(sources: Sequence[Path], options: Options) -> list[Path]:
    """Files as they are and folders as their scans, each file once."""
    paths = [
        path for source in sources for path in (scans_in(source, options) if source.is_dir() else [source])
    ]
    return list({path.resolve(): path for path in paths}.values())


def targets_in(folder: Path, source: Path, options: Options) -> dict[Path, Path]:
    """The output in `folder` for each scan in `source`."""
    if folder.is_file() or (folder.suffix.lower() in io.SUFFIXES and not folder.is_dir()):
        raise SatpcError(f"{source} is a folder, so the output must be one too: {folder} names a file.")
    if folder.is_dir() and folder.samefile(source):
        raise SatpcError(f"The outputs would overwrite the scans in {source}: choose another folder.")
    if not folder.parent.is_dir():
        raise SatpcError(f"The folder {folder.parent} does not exist: create it or choose another.")
    sources: dict[Path, Path] = {}
    for path in scans_in(source, options):
        target = folder / re.sub(r"(?i)\.copc(?=\.laz$)", "", path.name)  # COPC comes back as plain LAZ
        if sources.setdefault(target, path) != path:
            raise SatpcError(f"{sources[target]} and {path} would both become {target}: move one away.")
    return {path: target for target, path in sources.items()}


def remove_drafts(*folders: Path) -> None:
    """Remove the half-written files that a killed run left. A reader of `*.laz` might take them for scans."""
    for folder in folders:
        for draft in folder.glob(".satpc-*.partial.*"):
            with suppress(OSError):
                draft.unlink()


@contextmanager
def made(folder: Path) -> Iterator[Path]:
    """Make a folder if there is none, and take it away again if nothing was put in it."""
    is_new = not folder.exists()
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise SatpcError(
            f"Cannot create {folder} ({error.strerror}): choose a folder that you can write to."
        ) from error
    try:
        yield folder
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()

"""The scans of a survey, which is a folder or a virtual point cloud, and what their outputs are called."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options

STATE = ".satpc"  # in an output folder: the ledger, and the scratch space and progress of an unfinished run


def is_survey(source: Path) -> bool:
    return source.is_dir() or io.is_vpc(source)


def scans_in(survey: Path, options: Options, recursive: bool = False) -> list[Path]:
    """Of a folder: not hidden files, and not seed files that are kept among the scans."""
    if io.is_vpc(survey):
        return io.read_vpc(survey)
    seeds = {path.resolve() for path in options.seeds}
    paths = [
        path
        for path in _files_in(survey, recursive, seen=set())
        if path.suffix.lower() in io.SUFFIXES and path.resolve() not in seeds
    ]
    if not paths:
        cure = "name the folder that the scans are in" + ("" if recursive else ", or give --recursive")
        raise SatpcError(f"{survey} holds no .las, .laz or .ply file: {cure}.")
    return paths


def expanded(sources: Sequence[Path], options: Options, recursive: bool = False) -> list[Path]:
    """Files as they are and surveys as their scans, each file once."""
    paths = [
        path
        for source in sources
        for path in (scans_in(source, options, recursive) if is_survey(source) else [source])
    ]
    return list({path.resolve(): path for path in paths}.values())


def output_folder(target: Path) -> Path:
    """The files of `survey.vpc` go in `survey/`, as with QGIS's own tools."""
    return target.with_suffix("") if io.is_vpc(target) else target


def targets_in(
    target: Path, source: Path, options: Options, recursive: bool = False, copc: bool = False
) -> dict[Path, Path]:
    """The output for each scan of `source`, at the same place below the output folder."""
    folder = output_folder(target)
    if folder.is_file() or (folder.suffix.lower() in io.SUFFIXES and not folder.is_dir()):
        raise SatpcError(
            f"{source} is a survey, so the output must be one too, a folder or a .vpc: {folder} names a file."
        )
    if not folder.parent.is_dir():
        raise SatpcError(f"The folder {folder.parent} does not exist: create it or choose another.")
    scans = scans_in(source, options, recursive)
    if source.is_dir() and source.resolve() in folder.resolve().parents:
        scans = _without_outputs(scans, folder)
    home = source if source.is_dir() else _common_folder(source, scans)

    sources: dict[Path, Path] = {}
    for path in scans:
        output = folder / path.relative_to(home).with_name(
            _output_name(path, as_copc=copc or io.is_vpc(target))
        )
        if sources.setdefault(output, path) != path:
            raise SatpcError(f"{sources[output]} and {path} would both become {output}: move one away.")
    if taken := {path.parent.resolve() for path in scans} & {output.parent.resolve() for output in sources}:
        raise _occupied(min(taken))
    return {path: output for output, path in sources.items()}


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


@contextmanager
def made_for(outputs: Iterable[Path], folder: Path) -> Iterator[None]:
    """`made`, for `folder` and for those below it that lead to the outputs."""
    steps = {folder / step for output in outputs for step in output.relative_to(folder).parents}
    with ExitStack() as stack:
        for step in sorted(steps):
            stack.enter_context(made(step))
        yield


@contextmanager
def scratch_folder(home: Path) -> Iterator[Path]:
    """An empty folder inside `home`, which is cleared of whatever a killed run left there.

    The folder's own name is new, so that workers still busy for that run cannot write into this one.
    """
    shutil.rmtree(home, ignore_errors=True)
    home.mkdir(exist_ok=True)
    folder = home.absolute() / os.urandom(6).hex()
    try:
        folder.mkdir()
        shutil.copymode(home, folder)  # workers may run as another user of the same group
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            home.rmdir()


def _files_in(folder: Path, recursive: bool, seen: set[Path]) -> Iterator[Path]:
    """Links to folders are followed, each folder once."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if not path.is_dir():
            yield path
        elif recursive and path.resolve() not in seen:
            yield from _files_in(path, recursive, seen)


def _without_outputs(scans: list[Path], folder: Path) -> list[Path]:
    """With the output folder inside the input folder, a rerun must not take its own outputs for scans."""
    outside = [path for path in scans if not path.parent.resolve().is_relative_to(folder.resolve())]
    if not outside or (outside != scans and not (folder / STATE).is_dir()):
        raise _occupied(folder)
    return outside


def _occupied(folder: Path) -> SatpcError:
    return SatpcError(
        f"The outputs would overwrite the scans in {folder}, or join them: choose another name."
    )


def _common_folder(vpc: Path, scans: Sequence[Path]) -> Path:
    try:
        return Path(os.path.commonpath([path.parent for path in scans]))
    except ValueError:
        raise SatpcError(f"{vpc} lists files on several drives: copy them to one.") from None


def _output_name(scan: Path, as_copc: bool) -> str:
    """QGIS draws the points of a virtual point cloud only if its files are COPC."""
    is_copc = scan.name.lower().endswith(io.COPC_SUFFIX)
    return scan.stem + io.COPC_SUFFIX if as_copc and not is_copc else scan.name

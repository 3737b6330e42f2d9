"""Never harm a file: check paths first, write beside the target, and rename."""

import errno
import os
import re
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from sat_pointcloud.core.errors import SatpcError

StrPath = str | os.PathLike[str]

_CURES = {
    errno.ENOSPC: "free some space or write to another disk",
    errno.EDQUOT: "free some space or write to another disk",
    errno.EFBIG: "write to a disk that takes larger files",
    errno.ENAMETOOLONG: "choose a shorter name",
}
_WINDOWS = os.name == "nt"
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]|[. ]$')  # in a name on Windows
_DEVICE = re.compile(r"(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)", re.IGNORECASE)
# What Windows says on renaming a file that is open, or on replacing one: access denied, or in use.
_IN_USE = {5, 32, 33}
_WAITS = (0.05, 0.2, 0.75, 2.0)  # seconds; a virus scanner or an indexer lets go of a file within these


@contextmanager
def reading(path: Path) -> Iterator[BinaryIO]:
    """Open an input file. Whatever the system objects to becomes a SatpcError."""
    try:
        if path.is_dir():
            raise SatpcError(f"{path} is a folder: give the name of a file.")
        if path.exists() and not path.is_file():
            raise SatpcError(f"{path} is a pipe or a device: save its contents to a file first.")
        with path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise SatpcError(f"{path} does not exist: check the name and the folder.") from None
    except OSError as error:
        raise SatpcError(f"Cannot read {path} ({_reason(error)}): check the file and your rights.") from error


def damaged(path: Path, cause: str) -> SatpcError:
    return SatpcError(f"{path} is damaged or cut short ({cause}): copy or export it again.")


def check_target(target: StrPath, *inputs: StrPath) -> None:
    """Refuse an output path that cannot be written or that would overwrite one of `inputs`."""
    target = Path(target)
    if _WINDOWS:
        _check_windows_name(target)
    with _writing(target):
        if target.is_dir():
            raise SatpcError(f"{target} is a folder: give the name of a file to write.")
        if target.exists() and not target.is_file():
            raise SatpcError(f"{target} is a pipe or a device: give the name of a file to write.")
        if not target.parent.is_dir():
            raise SatpcError(f"The folder {target.parent} does not exist: create it or choose another.")
        for source in map(Path, inputs):
            if _is_same_file(target, source):
                raise SatpcError(f"{target} would overwrite the input {source}: choose another name.")
        if target.exists() and not os.access(target, os.W_OK):  # a rename would not ask
            raise SatpcError(f"{target} is write-protected: choose another name, or delete it first.")
        destination = _destination(target)
        check_writable(destination.parent)
        _check_length(destination)
        if _WINDOWS and destination.exists() and not _renamed(destination, destination):
            raise SatpcError(f"{target} is open in another program: close it there, or choose another name.")


def check_writable(folder: Path) -> None:
    """Raise OSError unless a file can be made. Only trying tells the truth about access lists and mounts.

    Not by `tempfile`, which on Windows answers a refusal by trying two billion other names.
    """
    _try_making(_draft(folder / "probe", ".tmp"))


def check_room(target: Path, size: int) -> None:
    with _writing(target):
        disk = shutil.disk_usage(_destination(target).parent)
    if disk.total and disk.free < size:  # some network mounts report no size at all
        raise SatpcError(
            f"{target} needs about {size / 1e6:,.1f} MB and its disk has {disk.free / 1e6:,.1f} MB free: "
            f"{_CURES[errno.ENOSPC]}."
        )


@contextmanager
def replacing(target: StrPath) -> Iterator[Path]:
    """Yield a path to write, which replaces `target` only if the block ends well.

    The path is a hidden file beside the target with the same suffix, for libraries that go by it.
    """
    with _writing(Path(target)):
        destination = _destination(Path(target))
        draft = _draft(destination, Path(target).suffix)
        try:
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
            with suppress(OSError):  # there is no earlier file, or the disk has no notion of modes
                shutil.copymode(destination, draft)
            if not _renamed(draft, destination):
                spare = draft.rename(destination.with_stem(f"{destination.stem}-{os.urandom(3).hex()}"))
                raise SatpcError(
                    f"{target} is open in another program, so the new file is {spare}: "
                    "close the old one, and rename the new."
                )
        finally:
            with suppress(OSError):
                draft.unlink()


def work_folder(target: Path) -> Path:
    """Where a long run keeps its files, until `target` is written."""
    return target.with_name(f".satpc-{target.name}.scratch")


def remove_leftovers(target: Path) -> None:
    """Remove what stopped or killed runs left on their way to `target`, and nothing of any other run's."""
    shutil.rmtree(work_folder(target), ignore_errors=True)
    destination = _destination(target)
    with suppress(OSError):
        for draft in destination.parent.glob(f"{_draft_prefix(destination)}*.partial*"):
            draft.unlink()


def _check_windows_name(target: Path) -> None:
    """Windows would refuse it only at the last rename, or write elsewhere: a colon names a hidden stream."""
    if target.name != ".." and (forbidden := _FORBIDDEN.search(target.name)):
        raise SatpcError(f"Windows does not allow the {forbidden[0]!r} in {target}: choose another name.")
    if device := _DEVICE.match(target.name):
        raise SatpcError(
            f"Windows keeps {device[1]} for a device, so {target} cannot be: choose another name."
        )


def _check_length(destination: Path) -> None:
    """In a folder that can be written. Windows does not say when a name is too long, so one is tried."""
    if not _WINDOWS:
        with suppress(FileNotFoundError):
            destination.lstat()
        return
    length = len(destination.name.encode("utf-16-le", "surrogatepass")) // 2
    try:
        _try_making(destination.with_name(_draft(destination, ".tmp").name.ljust(length, "x")))
    except OSError:
        raise OSError(errno.ENAMETOOLONG, "the name or the path is too long") from None


def _try_making(probe: Path) -> None:
    probe.touch(exist_ok=False)
    with suppress(OSError):
        probe.unlink()


def _draft(destination: Path, suffix: str) -> Path:
    return destination.with_name(f"{_draft_prefix(destination)}{os.urandom(6).hex()}.partial{suffix}")


def _draft_prefix(destination: Path) -> str:
    """By a checksum, since the name itself may be too long to add to."""
    return f".satpc-{zlib.crc32(os.fsencode(destination.name)):08x}"


def _renamed(source: Path, destination: Path) -> bool:
    """False if another program keeps either file open, which stops a rename on Windows alone."""
    for wait in 0, *_WAITS:
        time.sleep(wait)
        try:
            source.replace(destination)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        else:
            return True
    return False


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cure = _CURES.get(error.errno or 0, "choose a folder that you can write to")
        raise SatpcError(f"Cannot write {target} ({_reason(error)}): {cure}.") from error


def _destination(target: Path) -> Path:
    """Writing to a symbolic link replaces the file that it points to, and keeps the link."""
    return Path(os.path.realpath(target))


def _is_same_file(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return _destination(first) == _destination(second)


def _reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()

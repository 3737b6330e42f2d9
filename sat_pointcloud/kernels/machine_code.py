"""Machine code: where it is kept between runs, and how it is loaded."""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
from llvmlite import binding as llvm

_CHECKSUM_BYTES = 16
_lock = threading.Lock()


class Key:
    """The place in the cache of the code that follows from some `source` text, on this machine."""

    def __init__(self, name: str, source: str) -> None:
        folder, self._source = cache_folder(), _checksum(source.encode() + _toolchain())
        self.symbol = f"{name.strip('_<>')}_{self._source.hex()}"  # of the one function that the code exports
        self._path = folder and folder / f"{self.symbol}.kernel"

    def read(self) -> bytes | None:
        """A file that a power cut has damaged counts as missing."""
        with suppress(OSError):
            stored = self._path.read_bytes() if self._path else b""
            if stored[:_CHECKSUM_BYTES] == _checksum(self._source + stored[_CHECKSUM_BYTES:]):
                return stored[_CHECKSUM_BYTES:]
        return None

    def write(self, code: bytes) -> None:
        if self._path:
            with suppress(OSError):  # a full disk must not stop the run
                self._path.write_bytes(_checksum(self._source + code) + code)


def load(code: bytes, symbol: str) -> int:
    """The address of a function. The code may call the C library, and nothing else."""
    with _lock:
        _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        return _engine().get_function_address(symbol)


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def target_machine() -> llvm.TargetMachine:
    """A new one each time, since an engine takes it for its own."""
    triple, processor, features = _host()
    reloc = "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, 2, reloc, jit=True)


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    if triple.startswith("x86"):  # tuning for one model unrolls so much that compiling takes far longer
        return triple, "", llvm.get_host_cpu_features().flatten()
    return triple, llvm.get_host_cpu_name(), ""


@cache
def _toolchain() -> bytes:
    """Machines that share a folder may differ in any of this."""
    compiler = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return _checksum(repr((_host(), llvmlite.__version__, sys.version_info[:2])).encode() + compiler)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_CHECKSUM_BYTES]


@cache
def cache_folder() -> Path | None:
    """The first of the usual places that can be written, if any."""
    for folder in _candidates():
        with suppress(OSError):
            # `tempfile` would answer a refusal on Windows by trying for hours.
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f"{os.urandom(6).hex()}.probe").touch()
            probe.unlink()
            return folder
    return None


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield Path(__file__).with_name("__pycache__")
    if home := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(home, "sat-pointcloud")
    with suppress(RuntimeError):  # a container's user may have no home
        yield Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "sat-pointcloud"
    if sys.platform != "win32":
        import tempfile

        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"sat-pointcloud-{os.getuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # what lies there is executed
                yield folder

"""Machine code: where it is kept between runs, and how it is loaded."""

import hashlib
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import llvmlite
from llvmlite import binding as llvm

from sat_pointcloud.core.errors import SatpcError

_CHECKSUM_BYTES = 16
_AVX_512 = "avx512", "avx10", "amx", "evex512"
_lock = threading.Lock()


class Folders(NamedTuple):
    to_read: tuple[Path, ...]
    to_write: Path | None


class Key:
    """The place in the cache of the code that follows from some `source` text, on this machine."""

    def __init__(self, name: str, source: str) -> None:
        self._source = _checksum(source.encode() + _toolchain())
        self.symbol = f"{name.strip('_<>')}_{self._source.hex()}"  # of the one function that the code exports
        self._name = f"{self.symbol}.kernel"

    def read(self) -> bytes | None:
        """A file that a power cut has damaged counts as missing."""
        for folder in cache_folders().to_read:
            with suppress(OSError):
                stored = (folder / self._name).read_bytes()
                if stored[:_CHECKSUM_BYTES] == _checksum(self._source + stored[_CHECKSUM_BYTES:]):
                    return stored[_CHECKSUM_BYTES:]
        return None

    def write(self, code: bytes) -> None:
        if folder := cache_folders().to_write:
            with suppress(OSError):  # a full disk must not stop the run
                (folder / self._name).write_bytes(_checksum(self._source + code) + code)


@cache
def check_can_run() -> None:
    """Where memory may not be executed, LLVM loads code without a word, and the first call crashes."""
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise SatpcError(
            "This system does not let satpc run the code that it compiles: allow it executable memory, "
            "as with MemoryDenyWriteExecute=no in systemd, or execmem in SELinux."
        ) from error


def load(code: bytes, symbol: str) -> int:
    """The address of a function. The code may call the C library, and nothing else."""
    with _lock:
        _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        address = _engine().get_function_address(symbol)
    if not address:
        raise SatpcError(f"The compiled code {symbol} cannot be loaded: set NUMBA_CACHE_DIR to a new folder.")
    return address


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())


def target_machine() -> llvm.TargetMachine:
    """A new one each time, since an engine takes it for its own."""
    triple, processor, features = _host()
    reloc = "static" if triple.startswith("x86") else "pic" if triple.startswith("p") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(processor, features, 2, reloc, jit=True)


def has_feature(name: str) -> bool:
    return f"+{name}" in _host()[2].split(",")


@cache
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, features = llvm.get_process_triple(), llvm.get_host_cpu_features()
    if os.environ.get("SATPC_NO_AVX512"):  # as most laptops are, for benchmarks and tests
        features |= dict.fromkeys([name for name in features if name.startswith(_AVX_512)], False)
    if triple.startswith("x86"):  # tuning for one model unrolls so much that compiling takes far longer
        return triple, "", features.flatten()
    if triple.startswith(("aarch64", "arm64")):
        # A system may turn off the SVE that its core has, which older LLVMs miss. Our vectors do without it.
        features |= dict.fromkeys(["sve", *(name for name in features if "sve" in name)], False)
    return triple, llvm.get_host_cpu_name(), features.flatten()


@cache
def _toolchain() -> bytes:
    """Machines that share a folder may differ in any of this."""
    compiler = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return _checksum(repr((_host(), llvmlite.__version__, sys.version_info[:2])).encode() + compiler)


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:_CHECKSUM_BYTES]


@cache
def cache_folders() -> Folders:
    """The usual places, up to the first that can be written. Another user may have filled those before it."""
    tried = []
    for folder in _candidates():
        tried.append(folder)
        with suppress(OSError):
            # `tempfile` would answer a refusal on Windows by trying for hours.
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f"{os.urandom(6).hex()}.probe").touch()
            probe.unlink()
            return Folders(tuple(tried), folder)
    return Folders(tuple(tried), None)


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

"""numba's compiler, with what a kernel has no use for left out, and a cache that is always kept somewhere.

Only speed depends on the overrides here: one that a later numba no longer calls costs time and nothing else.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, codegen, compiler, registry, sigutils

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_config: Any = numba.config  # its settings are made as it loads, where type checkers cannot see them


class Kernel(registry.CPUDispatcher):
    """A function that is compiled on first use. `on_miss` has a chance to fill the cache before that."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], object]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS), pipeline_class=_Compiler)
        if (folder := cache_folder()) is None:
            return
        chosen, _config.CACHE_DIR = _config.CACHE_DIR, folder
        try:
            with suppress(RuntimeError):  # the function has no source file
                self._cache = _Cache(function, on_miss)
        finally:
            _config.CACHE_DIR = chosen

    @cached_property
    def _numba_type_(self) -> Any:
        """What another kernel sees when it calls this one."""
        options = _OPTIONS | {"no_cpython_wrapper": True}
        self._inner = _Inner(self.py_func, targetoptions=options, pipeline_class=_Compiler)
        return numba.types.Dispatcher(self._inner)  # which holds it weakly


class _Inner(registry.CPUDispatcher):
    """A kernel as part of another. It needs no way in from Python, and no copy for each constant argument."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template([numba.types.unliteral(kind) for kind in args], kws)


class _Compiler(compiler.Compiler):
    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.state.library = _Library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Leave it to the passes over the whole module, which would do it all again."""
        module.data_layout = self._codegen._data_layout


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any], on_miss: Callable[[], object]) -> None:
        super().__init__(function)
        self._on_miss = on_miss

    def load_overload(self, signature: Any, context: Any) -> Any:
        if found := self._found(signature, context):
            return found
        self._on_miss()
        return self._found(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk must not stop the run
            super().save_overload(signature, compiled)

    def _found(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # a file cut short by a power cut fails to unpickle in any number of ways
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once can leave one's code under the other's signature.
        return found if found and found.signature.args == sigutils.normalize_signature(signature)[0] else None


@cache
def cache_folder() -> str | None:
    """Where machine code is kept: "" for beside the source, and None if nothing can be written."""
    beside = Path(__file__).with_name("__pycache__")
    for folder in _candidates(beside):
        with suppress(OSError):
            # numba would try with `tempfile`, which on Windows answers a refusal by trying for hours.
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f"{os.urandom(6).hex()}.probe").touch()
            probe.unlink()
            return "" if folder == beside else str(folder)
    return None


def _candidates(beside: Path) -> Iterator[Path]:
    if _config.CACHE_DIR:
        yield Path(_config.CACHE_DIR)
    yield beside
    if home := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(home, "sat-pointcloud")
    with suppress(RuntimeError):  # a container's user may have no home
        yield Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "sat-pointcloud"
    if sys.platform != "win32":
        with suppress(OSError):
            folder = Path(tempfile.gettempdir(), f"sat-pointcloud-{os.getuid()}")
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # what lies there is executed
                yield folder

"""The first run compiles on several cores. numba compiles one function at a time, so that takes processes.

`usual.txt` lists the kernels of a usual run in the order of their first calls. The run compiles them from
the front as it meets them, while other processes work from the back and leave their code in the cache.
Only speed depends on the list, or on those processes. `benchmarks/compiling.py --write` makes the list.
"""

import atexit
import gc
import os
import pkgutil
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

LIST = Path(__file__).with_name("usual.txt")

_MOST_PROCESSES = 3  # each takes 200 MB for a few seconds, and more would mostly be starting up
_PATIENCE = 60  # seconds to wait for another process's kernel
# With our search path a process finds the same package, however this one was told of it.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_teams: dict[int, "_Team"] = {}  # by process, since a fork inherits a team without its threads


def make_way(name: str, cores: int) -> None:
    """Call before compiling the kernel `"module:function"`. On return it is cached, or ours to compile."""
    if os.getpid() not in _teams:
        names = list(listed())
        # Inside another program, `sys.executable` may be that program.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if cores < 2 or name not in names[:-2] or not is_python:
            return
        _teams[os.getpid()] = _Team(names[names.index(name) + 1 :], min(cores - 1, _MOST_PROCESSES))
    _teams[os.getpid()].claim(name)


def listed() -> dict[str, list[str]]:
    """The signatures of each kernel."""
    signatures: dict[str, list[str]] = {}
    with suppress(OSError):
        for line in LIST.read_text(encoding="utf-8").splitlines():
            if line and not line.startswith("#"):
                name, _, signature = line.partition(" ")
                signatures.setdefault(f"sat_pointcloud.{name}", []).append(signature)
    return signatures


def serve() -> None:
    """The life of a compiling process: ask for a name with an empty line, compile it, and ask again."""
    _teams[os.getpid()] = _Team([], 0)  # it must not start a team of its own
    gc.set_threshold(100_000)  # numba makes a great many objects, and little garbage
    signatures = listed()
    while os.write(sys.stdout.fileno(), b"\n") and (name := sys.stdin.readline().strip()):
        with suppress(Exception):  # the list is out of date, or the run will meet the same error
            for signature in signatures[name]:
                pkgutil.resolve_name(name).code(tuple(signature.split()))
    os._exit(0)  # there is nothing to tidy


class _Team:
    def __init__(self, names: list[str], size: int) -> None:
        self._waiting = names
        self._taken: dict[str, threading.Event] = {}
        self._lock = threading.Lock()
        for _ in range(size):
            threading.Thread(target=self._keep_one_busy, name="satpc-compile", daemon=True).start()

    def claim(self, name: str) -> None:
        with self._lock:
            if name in self._waiting:
                self._waiting.remove(name)
            done = self._taken.get(name)
        if done:
            done.wait(_PATIENCE)

    def _keep_one_busy(self) -> None:
        done = threading.Event()
        try:
            with suppress(OSError), _started() as process:
                assert process.stdin and process.stdout
                atexit.register(process.kill)  # the run may need none of the rest
                while process.stdout.readline():
                    done.set()
                    with self._lock:
                        if not self._waiting:
                            break
                        name = self._waiting.pop()
                        done = self._taken[name] = threading.Event()
                    process.stdin.write(f"{name}\n".encode())
        finally:
            done.set()


def _started() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )

"""Run another program outside QGIS's environment, pass on what it prints, and stop it on request."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO

OnLine = Callable[[str], None]

# These point at QGIS's own Python, PROJ, GDAL and Qt, which do not fit the libraries of another Python.
_QGIS_VARIABLES = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "PDAL_", "QT_", "__PYVENV_LAUNCHER__")
_POLL = 0.1  # seconds between two looks at the Cancel button
_PATIENCE = 60  # seconds for a program to answer a short question
_GRACE = 3.0  # seconds for a stopped program to tidy up, before it is killed


class Cancelled(Exception):
    """The program was stopped on request, and has ended."""


def run(
    command: Sequence[str], on_stdout: OnLine, on_stderr: OnLine, is_cancelled: Callable[[], bool]
) -> int:
    """Returns the exit code. The callbacks are called in this thread."""
    process = subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=clean_environment(),
        encoding="utf-8",
        errors="replace",
        start_new_session=True,  # so that its workers can be stopped with it
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    lines: SimpleQueue[tuple[OnLine, str]] = SimpleQueue()

    def read(stream: IO[str], on_line: OnLine) -> None:
        with stream:
            for line in stream:
                lines.put((on_line, line.rstrip()))

    pairs = (process.stdout, on_stdout), (process.stderr, on_stderr)
    readers = [Thread(target=read, args=pair, daemon=True) for pair in pairs]
    for reader in readers:
        reader.start()
    try:
        while any(reader.is_alive() for reader in readers) or not lines.empty():
            if is_cancelled() and process.poll() is None:
                raise Cancelled
            with suppress(Empty):
                on_line, line = lines.get(timeout=_POLL)
                on_line(line)
        return process.wait()
    finally:
        if process.poll() is None:
            _stop(process)


def ask(command: Sequence[str]) -> str:
    """What a short command prints, or why it printed nothing."""
    lines: list[str] = []
    deadline = time.monotonic() + _PATIENCE
    try:
        run(command, lines.append, lines.append, lambda: time.monotonic() > deadline)
    except OSError as error:
        return error.strerror or str(error)
    except Cancelled:
        return "it does not answer"
    return "\n".join(lines)


def clean_environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(_QGIS_VARIABLES)}
    return {**kept, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def _stop(process: subprocess.Popen[str]) -> None:
    if sys.platform == "win32":  # it has no gentler way, and Python's launchers take their child with them
        process.kill()
    else:
        with suppress(ProcessLookupError, PermissionError):  # either means that all of them have ended
            os.killpg(process.pid, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_GRACE)
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()

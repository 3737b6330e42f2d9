"""The process in which the stage does its work.

The wheels of pyproj and pyogrio bring their own PROJ and GDAL, which crash a process that has loaded
PDAL's. So PDAL's process imports nothing but numpy, and sends the arrays down a pipe to a plain Python.
That one stays for the next view, since starting takes longer than classifying a small one.
"""

import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import traceback
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.report import Report

# With our search path, the worker finds the same packages, however PDAL's Python was told of them.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; from sat_pointcloud.runs import process; process.set_up(); "
    f"from {__name__} import serve; serve()"
)

# By process, since a fork must not share its parent's pipes. Threads each take a worker of their own.
_idle: defaultdict[int, list[subprocess.Popen[bytes]]] = defaultdict(list)


def call(job: str, **arguments: Any) -> tuple[Any, Report]:
    """Run `"module:function"` with a new `report`. Give what it returns or raises, and that report."""
    worker = _take_worker()
    assert worker.stdin and worker.stdout
    try:
        _send(worker.stdin, (Path.cwd(), job, arguments))
        while isinstance(answer := pickle.load(worker.stdout), str):  # the name of a stage
            pass
    except (EOFError, OSError, pickle.UnpicklingError):
        raise SatpcError(
            f"The process that classifies ended with code {_stop(worker)}: if memory ran out, split the "
            "points or use `satpc classify`; otherwise run `satpc doctor`."
        ) from None
    except BaseException:
        _stop(worker)
        raise
    _idle[os.getpid()].append(worker)
    return answer


def start() -> None:
    """Have a worker get ready while PDAL gathers the arrays. Any fault shows again in `call`."""
    with suppress(SatpcError, OSError):
        _idle[os.getpid()].append(_take_worker())


def serve() -> None:
    """The worker's life: answer calls until PDAL's end of the pipes closes."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches us too, and needs no traceback
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the answers
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            _send(answers, _answer(answers, *pickle.load(sys.stdin.buffer)))
    os._exit(0)  # whoever reads PDAL's stderr waits for us, and there is nothing to tidy


def _answer(answers: IO[bytes], folder: Path, job: str, arguments: dict[str, Any]) -> tuple[Any, Report]:
    report = Report(on_stage=partial(_send, answers))  # which fails, and so stops the work, if PDAL is gone
    try:
        os.chdir(folder)
        outcome = pkgutil.resolve_name(job)(report=report, **arguments)
    except (SatpcError, OSError, MemoryError) as error:
        outcome = error
    except Exception:
        outcome = RuntimeError(traceback.format_exc())
    finally:
        os.chdir(sys.prefix)  # Windows cannot delete a folder that a process is in
    return outcome, replace(report, on_stage=None, place=Report.place)


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _take_worker() -> subprocess.Popen[bytes]:
    with suppress(IndexError):
        while (worker := _idle[os.getpid()].pop()).poll() is not None:
            _stop(worker)
        return worker
    command = [str(_interpreter()), "-c", _PROGRAM, *map(os.path.abspath, sys.path)]
    no_window = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, creationflags=no_window)


def _stop(worker: subprocess.Popen[bytes]) -> int:
    with suppress(subprocess.TimeoutExpired):
        worker.wait(0.5)  # one that is ending anyway has its own exit code to tell
    worker.kill()
    worker.communicate()
    return worker.returncode


def _interpreter() -> Path:
    """The Python that we are. Inside another program, `sys.executable` may be that, or any Python on PATH."""
    names = ["bin/python{}.{}".format(*sys.version_info), "Scripts/python.exe", "python.exe"]
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        for name in names:
            if (path := Path(prefix, name)).is_file():
                return path
    raise SatpcError(
        f"PDAL's Python has no interpreter in {sys.exec_prefix}: set PYTHONHOME to the environment that has."
    )

"""Find a `satpc` that is new enough, or install the plugin's own."""

from __future__ import annotations

import os
import re
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingException, QgsProcessingFeedback, QgsSettings

from satpc_qgis import process

SETTING = "SATPC_PROGRAM"
OLDEST = (0, 2, 0)  # the first satpc with --progress
OLDEST_PYTHON = (3, 11)
NOT_FOUND = "The satpc program is not installed, or is not on the path."

_PATIENCE = 60  # seconds for a program to say its version
_SCRIPTS = "Scripts" if os.name == "nt" else "bin"


class Missing(Exception):
    """Why no satpc can be used."""


def find() -> str:
    reasons = []
    for program in candidates():
        answer = _ask([program, "--version"])
        match = re.search(r"^satpc (\d+)\.(\d+)\.(\d+)", answer, re.MULTILINE)
        if not match:
            reasons.append(f"{program} does not run as satpc ({_last_line(answer) or 'it prints nothing'}).")
        elif tuple(map(int, match.groups())) < OLDEST:
            reasons.append(f"{program} is {match[0]}, which is too old: the plugin needs {_dotted(OLDEST)}.")
        else:
            return program
    raise Missing(" ".join(reasons) or NOT_FOUND)


def candidates() -> list[str]:
    """The one that the user chose. Or else the plugin's own, and then the one on the path."""
    if chosen := chosen_program():
        return [chosen]
    found = shutil.which("satpc", path=str(_private_folder() / _SCRIPTS)), shutil.which("satpc")
    return [program for program in found if program]


def chosen_program() -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{SETTING}", "") or "").strip()


def install(feedback: QgsProcessingFeedback) -> Path:
    """Make a private environment from the plugin's wheel, or bring it up to date. Returns its folder."""
    wheels = sorted(Path(__file__).parent.glob("sat_pointcloud-*.whl"))
    if not wheels:
        raise QgsProcessingException("This copy of the plugin has no wheel: install the plugin from its zip.")
    folder = _private_folder()
    python = str(folder / _SCRIPTS / "python")
    steps = [[python, "-m", "pip", "install", "--no-input", "--prefer-binary", f"{wheels[-1]}[vector]"]]
    is_new = not _last_line(_ask([python, "-m", "pip", "--version"])).startswith("pip ")
    if is_new:  # or broken, as after an update of the Python that it was made from
        steps.insert(0, [_base_python(), "-m", "venv", "--clear", str(folder)])
    try:
        for number, step in enumerate(steps):
            feedback.setProgress(10 * number)
            feedback.pushCommandInfo(" ".join(step))
            if process.run(step, feedback.pushConsoleInfo, feedback.pushWarning, feedback.isCanceled):
                raise QgsProcessingException("satpc could not be installed: the log above says why.")
    except BaseException:
        if is_new:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def _private_folder() -> Path:
    """In the QGIS profile, and not in the plugin's folder, which an update of the plugin replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "satpc"


def _base_python() -> str:
    """QGIS's own Python if it will do. `sys.executable` is often QGIS itself."""
    homes = [Path(sys.exec_prefix), Path(sys.exec_prefix, "bin"), Path(sys.executable).parent]
    places = [*map(str, homes), None]
    pythons = [shutil.which(name, path=place) for place in places for name in ("python3", "python")]
    probe = f"import ensurepip, ssl, sys, venv; print(sys.version_info >= {OLDEST_PYTHON})"
    for python in dict.fromkeys(filter(None, pythons)):
        if _last_line(_ask([python, "-c", probe])) == "True":
            return python
    raise QgsProcessingException(
        f"satpc needs Python {_dotted(OLDEST_PYTHON)} or newer with its venv module, and none was found: "
        "install it (python3-venv on Debian and Ubuntu), and start QGIS again."
    )


def _ask(command: Sequence[str]) -> str:
    """What a short command prints, or why it printed nothing."""
    lines: list[str] = []
    deadline = time.monotonic() + _PATIENCE
    try:
        process.run(command, lines.append, lines.append, lambda: time.monotonic() > deadline)
    except OSError as error:
        return error.strerror or str(error)
    except process.Cancelled:
        return "it does not answer"
    return "\n".join(lines)


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _dotted(version: Sequence[int]) -> str:
    return ".".join(map(str, version))

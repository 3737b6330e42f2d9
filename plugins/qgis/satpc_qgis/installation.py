"""Make the plugin's private environment, with satpc in it."""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from satpc_qgis import places, process, program

OLDEST_PYTHON = (3, 11)

_NEEDED = "satpc needs Python {}.{} or newer with its venv module".format(*OLDEST_PYTHON)


def install(feedback: QgsProcessingFeedback, chosen_python: str) -> Path:
    """From the plugin's wheel. An environment that works is only brought up to date. Returns its folder."""
    wheels = sorted(Path(__file__).parent.glob("sat_pointcloud-*.whl"))
    if not wheels:
        raise QgsProcessingException("This copy of the plugin has no wheel: install the plugin from its zip.")
    if chosen_python and not _is_fit(chosen_python):  # before an environment that works is given up for it
        raise QgsProcessingException(f"{_NEEDED}, and {chosen_python} is not that: choose another, or none.")
    folder = program.private_folder()
    is_new = chosen_python or not _starts(folder)  # an update of its Python can break it
    try:
        if is_new:
            make_environment(folder, [chosen_python] if chosen_python else places.pythons(), feedback)
        feedback.setProgress(10)
        pip = [_python_in(folder), "-m", "pip", "install", "--no-input", "--prefer-binary"]
        if not _succeeds([*pip, f"{wheels[-1]}[raster,vector]"], feedback):
            raise QgsProcessingException("satpc could not be installed: the log above says why.")
    except BaseException:
        if is_new:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def make_environment(folder: Path, pythons: Sequence[str], feedback: QgsProcessingFeedback) -> None:
    """Only trying tells. On macOS, QGIS's own Python runs well, but makes environments that cannot start."""
    for python in filter(_is_fit, pythons):
        if _succeeds([python, "-m", "venv", "--clear", str(folder)], feedback) and _starts(folder):
            return
        feedback.pushInfo(f"{python} cannot make an environment that starts.")
    raise QgsProcessingException(
        f"{_NEEDED}, and none was found that works: install one (from python.org, or python3-venv on Debian "
        "and Ubuntu) and run this again, or name one as the parameter Python."
    )


def _is_fit(python: str) -> bool:
    probe = f"import ensurepip, ssl, sys, venv; print(sys.version_info >= {OLDEST_PYTHON})"
    return "True" in process.ask([python, "-c", probe]).splitlines()


def _starts(folder: Path) -> bool:
    answer = process.ask([_python_in(folder), "-m", "pip", "--version"])
    return any(line.startswith("pip ") for line in answer.splitlines())


def _python_in(folder: Path) -> str:
    return str(folder / program.SCRIPTS / "python")


def _succeeds(command: Sequence[str], feedback: QgsProcessingFeedback) -> bool:
    feedback.pushCommandInfo(" ".join(command))
    return process.run(command, feedback.pushConsoleInfo, feedback.pushWarning, feedback.isCanceled) == 0

"""Find a `satpc` that is new enough."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from satpc_qgis import places, process

SETTING = "SATPC_PROGRAM"
OLDEST = (0, 2, 0)  # the first satpc with --progress
NOT_FOUND = "The satpc program is not installed, or is not on the path."
SCRIPTS = "Scripts" if os.name == "nt" else "bin"


class Missing(Exception):
    """Why no satpc can be used."""


def find() -> str:
    reasons = []
    for program in candidates():
        answer = process.ask([program, "--version"])
        match = re.search(r"^satpc (\d+)\.(\d+)\.(\d+)", answer, re.MULTILINE)
        if not match:
            reasons.append(f"{program} does not run as satpc ({_last_line(answer) or 'it prints nothing'}).")
        elif tuple(map(int, match.groups())) < OLDEST:
            reasons.append(f"{program} is {match[0]}, which is too old: the plugin needs {_dotted(OLDEST)}.")
        else:
            return program
    raise Missing(" ".join(reasons) or NOT_FOUND)


def candidates() -> list[str]:
    """The one that the user chose. Or else the plugin's own, and then any others."""
    if chosen := chosen_program():
        return [chosen]
    private = shutil.which("satpc", path=str(private_folder() / SCRIPTS))
    return [program for program in (private, *places.satpcs()) if program]


def chosen_program() -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{SETTING}", "") or "").strip()


def private_folder() -> Path:
    """In the QGIS profile, and not in the plugin's folder, which an update of the plugin replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "satpc"


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]


def _dotted(version: Sequence[int]) -> str:
    return ".".join(map(str, version))

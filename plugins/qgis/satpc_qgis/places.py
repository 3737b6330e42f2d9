"""Where the user's programs are. QGIS resets the path on Windows, and gets a bare one from macOS's Dock."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path


def satpcs() -> list[str]:
    return _programs(["satpc"], [*_path(), *_usual_folders()])


def pythons() -> list[str]:
    """QGIS's own comes first. `sys.executable` is often QGIS itself."""
    own = [Path(sys.exec_prefix), Path(sys.exec_prefix, "bin"), Path(sys.executable).parent]
    # The path comes last, since the python3 that a bare macOS has there only offers to install Xcode.
    return _programs(["python3", "python"], [*own, *_usual_folders(), *_path()])


def _programs(names: Sequence[str], folders: Iterable[Path]) -> list[str]:
    found = [shutil.which(name, path=str(folder)) for folder in folders for name in names]
    return list(dict.fromkeys(filter(None, found)))


def _path() -> list[Path]:
    text = os.pathsep.join([os.environ.get("PATH", ""), *_paths_in_registry()])
    return [Path(folder.strip('"')) for folder in text.split(os.pathsep) if folder]


def _paths_in_registry() -> list[str]:
    """Those that a new terminal would have."""
    paths: list[str] = []
    if sys.platform == "win32":
        import winreg

        for root, name in (
            (winreg.HKEY_LOCAL_MACHINE, r"SYSTEM\CurrentControlSet\Control\Session Manager\Environment"),
            (winreg.HKEY_CURRENT_USER, "Environment"),
        ):
            with suppress(OSError), winreg.OpenKey(root, name) as key:
                paths.append(winreg.ExpandEnvironmentStrings(winreg.QueryValueEx(key, "Path")[0]))
    return paths


def _usual_folders() -> list[Path]:
    """Those of python.org's installers, of Homebrew, and of pipx and uv."""
    folders = []
    if sys.platform == "win32":
        for variable, pattern in ("LOCALAPPDATA", "Programs/Python/Python3*"), ("PROGRAMFILES", "Python3*"):
            homes = sorted(Path(os.environ[variable]).glob(pattern)) if variable in os.environ else []
            folders += [folder for home in homes for folder in (home, home / "Scripts")]
    elif sys.platform == "darwin":
        folders += sorted(Path("/Library/Frameworks/Python.framework/Versions").glob("3.*/bin"))
        folders += [Path("/opt/homebrew/bin"), Path("/usr/local/bin")]
    with suppress(RuntimeError):  # there may be no home
        folders.append(Path.home() / ".local" / "bin")
    return folders

"""A real QGIS with the plugin installed from its zip.

It is the one on the path, or that of the conda environment which the variable QGIS_ENV names.
"""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.doors import COMMAND, ROOT

ANSWER = "satpc-answer "


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zip")
    subprocess.run([sys.executable, ROOT / "plugins/qgis/build.py", folder], check=True)
    return folder / "satpc_qgis.zip"


@pytest.fixture(scope="session")
def in_qgis(require):
    """The start of a command that runs one of QGIS's programs."""
    home = os.environ.get("QGIS_ENV")
    require(os.name == "posix" and (home or shutil.which("qgis_process")), "needs QGIS: see docs/qgis.md")
    return ["micromamba", "run", "--prefix", home] if home else []


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """Has this checkout's `satpc` on the path. It writes down its variables and arguments in `satpc.log`."""
    folder = tmp_path_factory.mktemp("bin")
    words = shlex.join(["env", f"PYTHONPATH={ROOT}", *COMMAND])
    (folder / "satpc").write_text(f'#!/bin/sh\n(env; echo "$@") > "$0.log"\nexec {words} "$@"\n')
    (folder / "satpc").chmod(0o755)
    # Those of another PDAL would mislead QGIS's own.
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PDAL_", "PROJ_"))}
    return {**kept, "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "SATPC_LOG": f"{folder}/satpc.log"}


@pytest.fixture(scope="session")
def qgis_process(in_qgis, environment, plugin_zip, tmp_path_factory):
    """Run an algorithm with no window."""
    settings = tmp_path_factory.mktemp("headless")
    with ZipFile(plugin_zip) as archive:
        archive.extractall(settings / "profiles/default/python/plugins")

    def call(*words, **variables):
        variables |= {"QGIS_CUSTOM_CONFIG_PATH": str(settings), "QT_QPA_PLATFORM": "offscreen"}
        command = [*in_qgis, "qgis_process", *map(str, words)]
        return subprocess.run(command, env=environment | variables, capture_output=True, text=True)

    enabled = call("plugins", "enable", "satpc_qgis")
    assert enabled.returncode == 0, enabled.stderr
    return call


@pytest.fixture(scope="session")
def window(require, in_qgis, environment, plugin_zip, tmp_path_factory):
    """Call a function of `in_window.py` in QGIS's main window, with an empty project, and give its result."""
    require(shutil.which("xvfb-run"), "needs xvfb-run")
    script, profiles = Path(__file__).with_name("in_window.py"), tmp_path_factory.mktemp("window")
    flags = ["--nologo", "--noversioncheck", "--profiles-path", profiles, "--code", script]
    qgis = subprocess.Popen(
        ["xvfb-run", "-a", *in_qgis, "qgis", *flags],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )

    def call(function, *arguments):
        print(json.dumps([str(Path.cwd()), function, arguments], default=str), file=qgis.stdin, flush=True)
        for line in qgis.stdout:
            if line.startswith(ANSWER):
                error, result = json.loads(line.removeprefix(ANSWER))
                assert not error, error
                return result
            print(line, end="")
        return pytest.fail("QGIS has ended")

    with qgis:
        try:
            call("install_plugin", plugin_zip)
            yield call
        finally:
            with suppress(ProcessLookupError):
                os.killpg(qgis.pid, signal.SIGTERM)

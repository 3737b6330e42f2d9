"""What is installed around us, and the cure for what is not."""

import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from sat_pointcloud import __version__

PATIENCE = 60  # seconds for one probe

# Runs in the Python that PDAL's plugin embeds, which need not be ours.
PLUGIN_PROBE = """
import json, sys

def probe(ins, outs):
    try:
        import sat_pointcloud.pdal_stage
        found = {"version": sat_pointcloud.__version__}
    except Exception as error:
        found = {"error": str(error)}
    print("\\nsatpc-probe", json.dumps({"prefix": sys.prefix, **found}), file=sys.stderr, flush=True)
    return True
"""


@dataclass(frozen=True)
class Finding:
    name: str
    detail: str
    cure: str | None = None  # None when all is well


def findings() -> Iterator[Finding]:
    yield Finding("satpc", f"{__version__}, on Python {sys.version.split()[0]} in {sys.prefix}")
    yield from _pdal()
    yield _library("PDAL bindings", ["pdal"], "conda install -c conda-forge python-pdal")
    yield _library("Open3D", ["open3d", "PIL"], _install("viewer") + ", and see docs/viewer.md")
    yield _library("Vector seeds", ["pyogrio", "shapely"], _install("vector"))
    yield _library("Dask", ["distributed"], _install("dask"))


def _install(extra: str) -> str:
    return f"pip install 'sat-pointcloud[{extra}]'"


def _library(name: str, modules: list[str], cure: str) -> Finding:
    # A real import finds a missing system library too. In a process of its own, a crash is only a finding.
    done = _run([sys.executable, "-P", "-c", f"import {', '.join(modules)}; print({modules[0]}.__version__)"])
    if done.returncode:
        return Finding(name, _last_line(done.stderr), cure)
    return Finding(name, _last_line(done.stdout))


def _pdal() -> Iterator[Finding]:
    """The command, its plugin, and us inside the plugin. Each needs the one before."""
    install_pdal = "conda install -c conda-forge pdal"
    command = shutil.which("pdal")
    if command is None:
        yield Finding("PDAL", "no pdal command on PATH", install_pdal)
        return
    done = _run([command, "--version"])
    if done.returncode:
        yield Finding("PDAL", _last_line(done.stderr), install_pdal)
        return
    version = done.stdout.strip("-\r\n ").removeprefix("pdal ").partition(" ")[0]
    yield Finding("PDAL", f"{version} at {command}")

    stages = [
        {"type": "readers.faux", "mode": "constant", "count": 1},
        {"type": "filters.python", "source": PLUGIN_PROBE, "module": "satpc_probe", "function": "probe"},
    ]
    done = _run([command, "pipeline", "--stdin"], json.dumps(stages))
    answer = done.stderr.partition("satpc-probe ")[2].partition("\n")[0]
    if not answer:
        cure = "pip install pdal-plugins, and add their folder to PDAL_DRIVER_PATH; see docs/pdal.md"
        yield Finding("filters.python", done.stderr.strip().partition("\n")[0], cure)
        return
    found = json.loads(answer)
    yield Finding("filters.python", f"uses the Python in {found['prefix']}")
    if "error" in found:
        yield Finding(
            "satpc in PDAL", found["error"], f"install sat-pointcloud with the pip of {found['prefix']}"
        )
    else:
        yield Finding("satpc in PDAL", found["version"])


def _run(command: list[str], stdin: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, input=stdin, capture_output=True, text=True, errors="replace", timeout=PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]

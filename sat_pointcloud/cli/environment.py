"""What is installed around us, and the cure for what is not."""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sat_pointcloud import __version__
from sat_pointcloud.core.extras import install_command

PATIENCE = (
    600  # seconds for one probe: the first classification compiles, which a slow machine takes long for
)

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

# A lawn with a roof, and a few seeds on each. It has a CRS, so that PDAL's PROJ and ours both get to work.
TRIAL_SCAN = [
    {"type": "readers.faux", "mode": "grid", "bounds": "([0,40],[0,40],[0,0])", "override_srs": "EPSG:32632"},
    {"type": "filters.ferry", "dimensions": "=>Classification"},
    {
        "type": "filters.assign",
        "value": [
            "Z = 6 WHERE X > 25 && Y > 25",
            "Classification = 2 WHERE X < 5 && Y < 5",
            "Classification = 6 WHERE X > 35 && Y > 35",
        ],
    },
]


@dataclass(frozen=True)
class Finding:
    name: str
    detail: str
    cure: str | None = None  # None when all is well


def findings() -> Iterator[Finding]:
    yield Finding("satpc", f"{__version__}, on Python {sys.version.split()[0]} in {sys.prefix}")
    yield from _pdal()
    yield _library("PDAL bindings", ["pdal"], "conda install -c conda-forge python-pdal")
    yield _library("Open3D", ["open3d", "PIL"], install_command("viewer"))
    yield _library("Vector seeds", ["pyogrio", "shapely"], install_command("vector"))
    yield _library("Rasters", ["rasterio"], install_command("raster"))
    yield _library("Dask", ["distributed"], install_command("dask"))


def _library(name: str, modules: list[str], cure: str) -> Finding:
    # A real import finds a missing system library too. In a process of its own, a crash is only a finding.
    done = _run([sys.executable, "-P", "-c", f"import {', '.join(modules)}; print({modules[0]}.__version__)"])
    if done.returncode:
        return Finding(name, _last_line(done.stderr), cure)
    return Finding(name, _last_line(done.stdout))


def _pdal() -> Iterator[Finding]:
    """The command, its plugin, us inside the plugin, and a classification. Each needs the one before."""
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
        cure = "pip install --no-cache-dir pdal-plugins, and set PDAL_DRIVER_PATH as docs/pdal.md says"
        yield Finding("filters.python", done.stderr.strip().partition("\n")[0], cure)
        return
    found = json.loads(answer)
    yield Finding("filters.python", f"uses the Python in {found['prefix']}")
    if "error" in found:
        cure = f"in the folder of sat-pointcloud, run `pip install .` with the pip of {found['prefix']}"
        yield Finding("satpc in PDAL", found["error"], cure)
        return
    yield Finding("satpc in PDAL", found["version"])
    yield _trial(command)


def _trial(command: str) -> Finding:
    """Classify a tiny scan. A clash of libraries may show only in how PDAL exits, after all has gone well."""
    from sat_pointcloud import io
    from sat_pointcloud.core.options import Options
    from sat_pointcloud.pdal_stage.pipelines import stage

    name, cure = "PDAL stage", "install PDAL and sat-pointcloud in a new environment, as docs/pdal.md says"
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "trial.las")
        stages = [*TRIAL_SCAN, stage(Options()), {"type": "writers.las", "filename": str(target)}]
        done = _run([command, "pipeline", "--stdin"], json.dumps(stages))
        if done.returncode:
            return Finding(name, f"pdal ended with code {done.returncode}: {_last_line(done.stderr)}", cure)
        labels = io.open_scan(target).read().labels
    if left := int((labels == 0).sum()):
        return Finding(name, f"left {left:,} of {len(labels):,} points unclassified", cure)
    return Finding(name, f"classified {len(labels):,} points")


def _run(command: list[str], stdin: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, input=stdin, capture_output=True, text=True, errors="replace", timeout=PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]

"""The package as users get it: from a wheel, outside the checkout, read-only, and with no extras."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.doors import ROOT, classes, small_scan

EXTRAS = ["PIL", "dask", "distributed", "open3d", "pdal", "plyfile", "pyogrio"]

# What the installed `satpc` script does, after making sure of the conditions.
LAUNCHER = f"""
import importlib.metadata, os, sys
sys.modules.update(dict.fromkeys({EXTRAS}))
import sat_pointcloud
folder = sat_pointcloud.__path__[0]
assert folder.startswith(os.environ["PYTHONPATH"]) and not os.access(folder, os.W_OK), folder
assert os.path.isfile(folder + "/pdal_stage/script.py")
importlib.metadata.distribution("sat-pointcloud").entry_points["satpc"].load()()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_a_read_only_install_classifies(tmp_path, require):
    # Root may write anywhere, unless it gives up that power.
    as_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-all"] if os.geteuid() == 0 else []
    require(not as_user or shutil.which("setpriv"), "needs setpriv when run as root")

    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for path in [site, *site.rglob("*")]:
        path.chmod(0o555)

    las, truth = small_scan()
    las.write(tmp_path / "in.laz")
    environment = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = [*as_user, sys.executable, "-c", LAUNCHER, "classify", "in.laz", "out.laz"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert (classes(tmp_path / "out.laz") == truth).mean() > 0.85

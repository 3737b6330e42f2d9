import os
import shutil
import subprocess
from importlib.util import find_spec

import pytest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def rasterio(require):
    require(find_spec("rasterio"), "needs rasterio")
    import rasterio

    return rasterio


@pytest.fixture
def gdal(require):
    """Run one of GDAL's own tools: QGIS's, or else that on the path."""

    home = os.environ.get("QGIS_ENV")
    require(home or shutil.which("gdalinfo"), "needs GDAL's tools, which come with QGIS")

    def run(*words):
        command = [*(["micromamba", "run", "--prefix", home] if home else []), *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    return run

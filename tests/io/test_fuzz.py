import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.doors import ROOT


@pytest.mark.parametrize("parsers", ["las laz early-laz copc ply table vpc model", "geojson"])
def test_damaged_files_are_read_or_refused_in_one_line(parsers, require):
    require(sys.platform == "linux", "needs Linux's limits on time and memory")
    require(parsers != "geojson" or find_spec("shapely"), "needs the vector extra")
    command = [sys.executable, "-m", "tests.io.fuzz", *parsers.split(), "--cases", "200"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("200 cases, 0 findings") == len(parsers.split())

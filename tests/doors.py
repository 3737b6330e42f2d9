"""What the tests of the command line, the Python API and the PDAL stage have in common."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from subprocess import CompletedProcess

import laspy
import numpy as np
import pytest

from sat_pointcloud import cli

ROOT = Path(__file__).resolve().parent.parent
VILLAGE = ROOT / "sample_las" / "village.laz"
TRUTH = ROOT / "sample_las" / "village_truth.laz"
COMMAND = [sys.executable, "-m", "sat_pointcloud"]
CAR = 64  # the one class of the sample that point formats 0 to 5 cannot hold


def satpc(*arguments) -> CompletedProcess:
    """Run the command in this process, which spares each test the imports."""
    words = [str(argument) for argument in arguments]
    with (
        redirect_stdout(io.StringIO()) as stdout,
        redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as leaving,
    ):
        cli.run(words)
    return CompletedProcess(words, leaving.value.code, stdout.getvalue(), stderr.getvalue())


def succeeds(*arguments) -> CompletedProcess:
    done = satpc(*arguments)
    assert done.returncode == 0, done.stderr
    return done


def refusal(*arguments) -> str:
    """The one line of error of a command that must fail."""
    done = satpc(*arguments)
    *remarks, error = done.stderr.splitlines()
    assert (done.returncode, done.stdout) == (1, "")
    assert error.startswith("Error: ")
    assert all(remark.startswith(("Note: ", "Warning: ")) for remark in remarks)
    return error


def classes(path) -> np.ndarray:
    return np.array(laspy.read(path).classification)


def small_scan(point_format=6) -> tuple[laspy.LasData, np.ndarray]:
    """A quarter of the sample's points with 20 seeds a class, and its truth. It has no cars."""
    las = laspy.read(TRUTH)
    las.points = las.points[(np.arange(len(las)) % 4 == 0) & (np.array(las.classification) != CAR)]
    if point_format < 6:
        crs = las.header.parse_crs()
        las = laspy.convert(las, point_format_id=point_format, file_version="1.2")
        las.header.global_encoding.wkt = False
        las.header.add_crs(crs)
    truth = np.array(las.classification)
    seeds, rng = np.zeros_like(truth), np.random.default_rng(0)
    for code in np.unique(truth):
        seeds[rng.choice(np.flatnonzero(truth == code), 20, replace=False)] = code
    las.classification = seeds
    return las, truth


def move_seeds_to_csv(las: laspy.LasData, path: Path, recode=None) -> None:
    labels = np.array(las.classification)
    rows = np.flatnonzero(labels)
    codes = [(recode or {}).get(code, code) for code in labels[rows].tolist()]
    table = np.column_stack([las.xyz[rows], codes])
    np.savetxt(path, table, fmt="%.3f,%.3f,%.3f,%d", header="x,y,z,class", comments="")
    las.classification = np.zeros_like(labels)

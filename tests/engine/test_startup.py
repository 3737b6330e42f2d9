import subprocess
import sys

PROGRAM = """
import sys
from sat_pointcloud.engine.startup import load_numba

load_numba()
import numba, numpy

assert numba.njit(lambda x: x + 1)(1) == 2
assert "scipy.linalg" not in sys.modules
assert numba.njit(lambda x: x @ x)(numpy.ones(3)) == 3
"""


def test_numba_starts_without_blas_and_still_finds_it_when_needed():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)

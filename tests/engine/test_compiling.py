"""The cache of machine code, and the processes that fill it on the first run."""

import os
import subprocess
import sys
from pathlib import Path

import compiling as benchmark
import numpy as np
import pytest

from sat_pointcloud.engine import compiling, precompiling
from sat_pointcloud.engine.parallel import kernel

# Stands for a first run that meets a kernel near the end of the list. Prints who compiled the last one.
FIRST_RUN = """
import sys, threading
import numpy as np
from sat_pointcloud.engine import graph, parallel, precompiling, solver

sys.executable = {executable}
with parallel.thread_limit({threads}):
    pair = graph.Graph.from_neighbours(np.array([[1], [0]]), np.ones((2, 1)))
    for thread in threading.enumerate():
        if thread.name == "satpc-compile":
            thread.join()
    smooth = solver.Smoother(pair, np.zeros(2, bool), 1).smooth(np.array([[0.0], [1.0]]), 1)
assert np.allclose(smooth, 0.5, atol=0.05)
print("another" if solver._value_and_lower_bound.stats.cache_hits else "itself")
"""


def test_the_list_of_kernels_is_up_to_date():
    listed = precompiling.LIST.read_text(encoding="utf-8")
    assert listed == benchmark.current_list(), "run `python benchmarks/compiling.py --write`"


@pytest.mark.parametrize(
    ("threads", "executable", "who"),
    [(2, "sys.executable", "another"), (1, "sys.executable", "itself"), (2, "'no/python'", "itself")],
)
def test_other_processes_compile_ahead_where_they_can(tmp_path, threads, executable, who):
    program = FIRST_RUN.format(threads=threads, executable=executable)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (who, "")


def double(value):
    return 2 * value


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compiling, "cache_folder", lambda: str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(cache, suffix):
    assert kernel(double)(2) == 4
    [path] = cache.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[:40])
    assert kernel(double)(2) == 4
    assert (again := kernel(double))(2) == 4
    assert again.stats.cache_hits


def test_code_saved_under_the_wrong_signature_is_not_run(cache):
    assert [kernel(double)(value) for value in (2, 2.25)] == [4, 4.5]
    for_integers, for_floats = sorted(cache.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert kernel(double)(2.25) == 4.5


def test_a_kernel_serves_both_python_and_other_kernels(cache):
    inner = compiling.Kernel(double, on_miss=print)
    outer = kernel(lambda values: inner(1) + inner(2) + inner(values[0]))
    assert outer(np.array([3])) == 12
    assert len(inner._inner.signatures) == 1
    assert inner(0.25) == 0.5


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's folders")
def test_code_is_kept_in_the_first_folder_that_can_be_written(tmp_path, monkeypatch):
    def folder():
        return compiling.cache_folder.__wrapped__()

    (blocked := tmp_path / "a file").touch()
    monkeypatch.setattr(compiling.numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiling, "__file__", str(blocked / "compiling.py"))
    monkeypatch.setattr(compiling.tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert folder() == str(tmp_path / ".cache/sat-pointcloud")
    monkeypatch.setenv("HOME", str(blocked))
    assert folder() == str(tmp_path / f"sat-pointcloud-{os.getuid()}")
    Path(folder()).chmod(0o777)  # anyone could plant code there
    assert folder() is None

"""The cache of machine code, and the processes that fill it on the first run."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import compiling as benchmark
import numpy as np
import pytest
from llvmlite import binding as llvm
from packaging.requirements import Requirement

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.kernels import machine_code, precompiling
from sat_pointcloud.kernels.kernel import Kernel
from sat_pointcloud.kernels.threads import kernel
from tests.doors import succeeds
from tests.test_dependencies import PROJECT

# Stands for a first run that meets a kernel near the end of the list. Prints who compiled the last one.
FIRST_RUN = """
import sys, threading
import numpy as np
from sat_pointcloud.engine import graph, solver
from sat_pointcloud.kernels import threads

sys.executable = {executable}
with threads.thread_limit({threads}):
    pair = graph.Graph.from_neighbours(np.array([[1], [0]]), np.ones((2, 1)))
    for thread in threading.enumerate():
        if thread.name == "satpc-compile":
            thread.join()
    misses = []
    solver._value_and_lower_bound._on_miss = misses.append
    smooth = solver.Smoother(pair, np.zeros(2, bool), 1).smooth(np.array([[0.0], [1.0]]), 1)
assert np.allclose(smooth, 0.5, atol=0.05)
print("itself" if misses else "another")
"""
# Gives up executable memory for itself, as systemd does for a service with MemoryDenyWriteExecute.
WITHOUT_EXECUTABLE_MEMORY = """
import ctypes, sys
PR_SET_MDWE = 65
if sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_SET_MDWE, *map(ctypes.c_ulong, (1, 0, 0, 0))):
    sys.exit(77)
from sat_pointcloud import cli
cli.main()
"""
FACTOR = 2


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


@pytest.mark.parametrize("name", ["numba", "llvmlite"])
def test_a_series_that_was_never_tried_is_not_installed(name):
    [needed] = [r for r in map(Requirement, PROJECT["dependencies"]) if r.name == name and not r.marker]
    assert "<" in {clause.operator for clause in needed.specifier}


def test_a_later_run_does_without_numba(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "sat_pointcloud", "classify", benchmark.SAMPLE]
    runs = [subprocess.run([*command, tmp_path / "out.las"], capture_output=True, check=True) for _ in "12"]
    assert b" llvmlite" in runs[1].stderr
    assert b" numba" not in runs[1].stderr


def scaled(value):
    return int(FACTOR * value)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(machine_code, "cache_folders", lambda: machine_code.Folders((tmp_path,), tmp_path))
    return tmp_path


def test_a_damaged_cache_is_made_again(cache):
    misses = []
    assert Kernel(scaled, misses.append)(2) == 4
    [path] = cache.iterdir()
    path.write_bytes(path.read_bytes()[:-40])
    assert [Kernel(scaled, misses.append)(2) for _ in range(2)] == [4, 4]
    assert len(misses) == 2


def test_code_saved_under_the_wrong_name_is_not_run(cache):
    assert kernel(scaled)(2) == 4
    [for_integers] = cache.iterdir()
    assert kernel(scaled)(2.75) == 5
    [for_floats] = set(cache.iterdir()) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert kernel(scaled)(2.75) == 5


def test_a_change_in_a_constant_of_an_inner_kernel_is_noticed(cache, monkeypatch):
    for factor in 2, 3:
        monkeypatch.setitem(globals(), "FACTOR", factor)
        monkeypatch.setitem(globals(), "inner", kernel(scaled))
        assert kernel(lambda values: inner(values[0]) + 1)(np.array([10])) == 10 * factor + 1  # noqa: F821


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(machine_code, "cache_folders", machine_code.cache_folders.__wrapped__)
    misses = []
    assert Kernel(scaled, misses.append)(2) == 4

    def denied(path):  # modes do not stop root
        raise PermissionError(path)

    monkeypatch.setattr(Path, "touch", denied)
    assert machine_code.cache_folders().to_write is None
    assert Kernel(scaled, misses.append)(2) == 4
    assert len(misses) == 1


@pytest.mark.parametrize("is_warm", [True, False])
def test_a_system_that_denies_executable_memory_gets_one_line(tmp_path, require, is_warm):
    if is_warm:
        succeeds("classify", benchmark.SAMPLE, tmp_path / "first.las")
    environment = os.environ | ({} if is_warm else {"NUMBA_CACHE_DIR": str(tmp_path)})
    command = [sys.executable, "-c", WITHOUT_EXECUTABLE_MEMORY, "classify", benchmark.SAMPLE]
    done = subprocess.run([*command, tmp_path / "out.las"], env=environment, capture_output=True, text=True)
    require(done.returncode != 77, "needs Linux 6.3 or later")
    [line] = done.stderr.splitlines()
    assert (done.returncode, "allow it executable memory" in line) == (1, True)
    assert not (tmp_path / "out.las").exists()


def test_code_that_lacks_its_function_is_not_called(cache):
    with pytest.raises(SatpcError, match="cannot be loaded"):
        machine_code.load(kernel(scaled).code(("int64:0",)), "absent")


@pytest.mark.parametrize("reported", [{}, {"sve": True, "sve2": True}])
def test_an_arm_core_is_given_its_features_and_never_sve(monkeypatch, reported):
    """`.ci/arm` runs on a core where SVE is an illegal instruction."""
    monkeypatch.setattr(llvm, "get_process_triple", lambda: "aarch64-unknown-linux-gnu")
    monkeypatch.setattr(llvm, "get_host_cpu_features", lambda: llvm.FeatureMap(lse=False, **reported))
    features = machine_code._host.__wrapped__()[2].split(",")
    assert {"-lse", "-sve"} <= set(features)
    assert not any(feature.startswith("+") for feature in features)


def test_with_nowhere_to_keep_it_the_code_still_runs(monkeypatch):
    monkeypatch.setattr(machine_code, "cache_folders", lambda: machine_code.Folders((), None))
    assert kernel(scaled)(21) == 42


def test_a_strided_array_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        kernel(lambda values: len(values))(np.arange(8)[::2])


def test_a_kernel_that_would_need_a_library_is_refused(cache):
    with pytest.raises(TypeError, match="no part of a kernel"):
        kernel(lambda value: int(np.cbrt(value) + np.nextafter(value, 0.0)))(8.0)


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's folders")
def test_code_is_kept_in_the_first_folder_that_can_be_written(tmp_path, monkeypatch):
    def folder():
        return machine_code.cache_folders.__wrapped__().to_write

    (blocked := tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked / "chosen"))
    monkeypatch.setattr(machine_code, "__file__", str(blocked / "machine_code.py"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert folder() == tmp_path / ".cache/sat-pointcloud"
    monkeypatch.setenv("HOME", str(blocked))
    assert folder() == tmp_path / f"sat-pointcloud-{os.getuid()}"
    Path(folder()).chmod(0o777)  # anyone could plant code there
    assert folder() is None
    assert tmp_path / f"sat-pointcloud-{os.getuid()}" not in machine_code.cache_folders.__wrapped__().to_read

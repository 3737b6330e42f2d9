"""Real schedulers and workers, in processes of their own on this machine's loopback address."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

from sat_pointcloud import __version__
from sat_pointcloud.runs.tiling import cluster
from tests.doors import COMMAND, refusal, satpc
from tests.runs.surveys import (
    BAD_AFTER_ITS_HEADER,
    NAMES,
    classify_file,
    classify_folder,
    names_in,
    room_for,
)

TILE = 20_000  # points: several tiles for each file, and too few to train on the survey as one cloud
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# Loaded by a worker, which then dies without a word on taking up a task once any tile is labelled.
DOOM = """
import os, pathlib, signal
from distributed import WorkerPlugin

class Doom(WorkerPlugin):
    def transition(self, key, start, finish, **kwargs):
        if finish == "executing" and any(pathlib.Path({folder!r}).glob(".satpc/progress/[!.]*.labels")):
            os.kill(os.getpid(), signal.SIGKILL)

async def dask_setup(worker):
    await worker.plugin_add(Doom())
"""


@pytest.fixture(autouse=True)
def dask_is_installed(require):
    require(find_spec("distributed"), "needs the dask extra")


@pytest.fixture(scope="module")
def alone(survey, tmp_path_factory):
    """What one process writes."""
    folder = tmp_path_factory.mktemp("alone")
    classify_folder(survey / "files", folder, room_for(TILE), confidence=True)
    return contents(folder)


def contents(folder) -> list[bytes]:
    return [Path(folder, name).read_bytes() for name in NAMES]


@contextmanager
def dask(*arguments):
    """Run `dask scheduler` or `dask worker`, in a working folder that is not the client's."""
    Path("elsewhere").mkdir(exist_ok=True)
    with subprocess.Popen([sys.executable, "-m", "dask", *arguments, *LOOPBACK], cwd="elsewhere") as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def scheduler_with(*workers, flags=()):
    """Give the address and the processes, once all workers have joined. A worker is a list of flags."""
    from distributed import Client

    with ExitStack() as stack:
        scheduler = stack.enter_context(
            dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json", *flags)
        )
        announcement = Path("elsewhere/scheduler.json")
        while not (announcement.exists() and announcement.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(announcement.read_text())["address"]
        processes = [
            stack.enter_context(dask("worker", address, "--nthreads", "1", "--no-nanny", *worker))
            for worker in workers
        ]
        with Client(address) as client:
            client.wait_for_workers(len(workers), timeout=120)
        yield address, [scheduler, *processes]


def test_local_workers_write_what_one_process_writes(survey, alone):
    classify_folder(survey / "files", "out", room_for(TILE, workers=2), confidence=True)
    assert contents("out") == alone


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_cluster_that_loses_a_worker_writes_what_one_process_writes(survey, alone, tmp_path):
    Path("doom.py").write_text(DOOM.format(folder=str(tmp_path / "out")))
    shutil.copytree(survey / "files", "in")
    with scheduler_with([], ["--preload", str(tmp_path / "doom.py")]) as (address, [_, survivor, doomed]):
        classify_folder("in", "out", room_for(TILE, scheduler=address), confidence=True)
        assert (survivor.poll(), doomed.wait(60)) == (None, -signal.SIGKILL)
        assert contents("out") == alone

        # The cluster is still good for a large file, and a worker's complaint about a file gets home.
        classify_file(survey / "merged.las", "there.las", room_for(TILE, scheduler=address))
        Path("in/e.ply").write_text(BAD_AFTER_ITS_HEADER)
        done = satpc("classify", "in", "out", "--scheduler", address)
    classify_file(survey / "merged.las", "here.las", room_for(TILE))
    assert Path("there.las").read_bytes() == Path("here.las").read_bytes()
    assert done.returncode == 1
    assert "e.ply is left out" in done.stderr


@contextmanager
def under_way(survey, *flags):
    """The command in a process group of its own, as in a terminal, once it has given its workers a task."""
    with subprocess.Popen(
        [*COMMAND, "classify", survey / "files", "out", "--quiet", *flags],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            while not any(Path("out").glob(".satpc/scratch/*/*.points")):
                assert process.poll() is None
                time.sleep(0.02)
            yield process
        finally:
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_stops_local_workers_without_a_word(survey):
    with under_way(survey, "--workers", "1") as process:
        os.killpg(process.pid, signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)
    assert not Path("out/.satpc/scratch").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_a_lost_scheduler_is_one_line(survey):
    with (
        scheduler_with([]) as (address, [scheduler, _]),
        under_way(survey, "--scheduler", address) as process,
    ):
        scheduler.kill()
        [line] = process.communicate(timeout=60)[1].splitlines()
    assert "scheduler went away" in line


def test_an_address_where_nothing_listens_is_one_line(survey, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, so that no one else can be listening there
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "No Dask scheduler answers" in refusal(
            "classify", survey / "files", "out", "--scheduler", address
        )
    assert names_in() == []


def test_a_scheduler_without_the_package_is_one_line(survey, tmp_path):
    Path("bare.py").write_text("import sys; sys.modules['sat_pointcloud'] = None")
    with scheduler_with([], flags=["--preload", str(tmp_path / "bare.py")]) as (address, _):
        line = refusal("classify", survey / "files", "out", "--scheduler", address)
    assert f"scheduler lacks sat-pointcloud {__version__}" in line
    assert not Path("out").exists()


def test_each_fault_of_a_worker_is_named_before_the_work(survey):
    from distributed import Client

    read_only = "def touch(*_, **__): raise OSError(30, 'Read-only file system')\npathlib.Path.touch = touch"
    faults = {
        read_only: "Read-only file system): mount it",
        "pathlib.Path.touch = None": "cannot run satpc (TypeError",
        "sys.modules['sat_pointcloud'].__version__ = '0.0'": "(it has 0.0): install it there",
    }
    with scheduler_with([]) as (address, _), Client(address) as client:
        for program, cause in faults.items():
            client.run(exec, f"import pathlib, sys\n{program}", {})
            assert cause in refusal("classify", survey / "files", "out", "--scheduler", address)
    assert not Path("out").exists()


def test_a_worker_says_what_it_cannot_reach():
    Path("a.las").touch()
    assert cluster._fault(os.name, ["a.las"], ["."]) is None
    assert "cannot read b.las" in cluster._fault(os.name, ["a.las", "b.las"], ["."])
    assert "cannot write in out" in cluster._fault(os.name, ["a.las"], [".", "out"])
    assert "on Windows, or none" in cluster._fault({"nt": "posix"}.get(os.name, "nt"), ["a.las"], ["."])
    assert names_in() == ["a.las"]


def test_the_scheduler_holds_a_few_tasks_however_many_there_are():
    from distributed import Client, LocalCluster, SchedulerPlugin

    class Census(SchedulerPlugin):
        most = 0

        def update_graph(self, scheduler, **_):
            self.most = max(self.most, len(scheduler.tasks))

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1, "processes": False}
    with LocalCluster(protocol="tcp://", **settings) as local, Client(local) as client:
        local.scheduler.add_plugin(census := Census())
        assert cluster.DaskRunner(client, 1).map(sum, [(n, 1) for n in range(60)]) == list(range(1, 61))
    assert 1 < census.most < 15

"""What differs on Windows. Elsewhere its documented behaviour is played to our side. See also `.ci/wine`."""

import os
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from sat_pointcloud import io
from sat_pointcloud.cli import wildcards
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io import safety
from sat_pointcloud.runs import resources
from tests.doors import COMMAND, ROOT, classes, refusal, small_scan, succeeds
from tests.runs.surveys import names_in


def test_brackets_in_a_name_do_not_lead_to_another_file():
    """In a process of its own, since Typer expands only the real command line."""
    small_scan()[0].write("tile[1].las")
    for name in "tile1.las", "out1.las":
        Path(name).write_text("another")
    done = subprocess.run([*COMMAND, "classify", "tile[1].las", "out[1].las"], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert classes("out[1].las").all()
    assert Path("out1.las").read_text() == "another"


@pytest.fixture
def plots(monkeypatch):
    """Two scans, and a shell that expands nothing."""
    monkeypatch.setattr(wildcards, "_WINDOWS", True)
    Path("plots[2]").mkdir()
    small_scan()[0].write("plots[2]/a.las")
    shutil.copy("plots[2]/a.las", "plots[2]/b.las")


def test_wildcards_name_inputs_and_never_outputs(plots):
    Path("m1.satpc").write_text("another")
    succeeds("train", "plots[2]/*.las", "--model", "m[1].satpc")
    succeeds("train", "plots[2]/a.las", "plots[2]/b.las", "--model", "named.satpc")
    assert Path("m1.satpc").read_text() == "another"
    succeeds("classify", "plots[2]/a*", "first.las", "--model", "m[1].satpc")
    succeeds("classify", "plots[2]/a.las", "second.las", "--model", "nam*.satpc")
    assert Path("first.las").read_bytes() == Path("second.las").read_bytes()


def test_a_wildcard_must_match_what_the_command_takes(plots):
    assert "matches 2 files, and one is wanted" in refusal("classify", "plots[2]/*.las", "out.las")
    assert "*.laz" in refusal("classify", "plots[2]/*.laz", "out.las")


def test_the_home_and_variables_are_spelt_out(plots, monkeypatch):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(Path("plots[2]").absolute()))
    monkeypatch.setenv("PLUGINS", str(ROOT / "plugins"))
    succeeds("classify", "~/a.las", "~/$PLUGINS.las", "--seeds", "$PLUGINS/seeds.geo*")
    assert classes("plots[2]/$PLUGINS.las").all()


def test_a_folder_that_denies_writing_is_tried_once(monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        assert len(tries) == 1
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch, pytest.raises(SatpcError, match="folder that you can write to"):
        patch.setattr(os, "open", denied)
        patch.setattr(tempfile, "_os", None)  # on Windows it would go on trying
        io.check_target("out.las")


@pytest.mark.parametrize(
    "name",
    ["what?.laz", "at 12:30.laz", 'a"b.laz', "a|b.laz", "out.laz.", "out.laz ", "NUL.laz", "com1.copc.laz"],
)
def test_a_name_that_windows_forbids_is_refused_before_the_work(monkeypatch, name):
    monkeypatch.setattr(safety, "_WINDOWS", True)
    with pytest.raises(SatpcError, match=r"^Windows .*: choose another name"):
        io.check_target(name)
    assert names_in() == []


def test_only_a_name_that_is_too_long_is_refused_for_it(monkeypatch):
    monkeypatch.setattr(safety, "_WINDOWS", True)
    for name in "console.laz", "com10.laz", ".a [b] & c;%d%.laz", "é" * 100 + ".laz":
        io.check_target(name)
    with pytest.raises(SatpcError, match="choose a shorter name"):
        io.check_target("n" * 300 + ".laz")
    assert names_in() == []


@pytest.fixture
def hold_open(monkeypatch):
    """Another program holds out.las open, for so many attempts to rename it or to replace it."""

    def hold(attempts, code):
        refusals, replace = iter(range(attempts)), Path.replace

        def guarded(source, destination):
            if destination.name == "out.las" and next(refusals, None) is not None:
                error = PermissionError(13, "The file is being used by another process")
                error.winerror = code
                raise error
            return replace(source, destination)

        monkeypatch.setattr(Path, "replace", guarded)

    Path("out.las").write_text("old")
    monkeypatch.setattr(safety, "_WINDOWS", True)
    monkeypatch.setattr(safety, "_WAITS", (0, 0))
    return hold


def test_an_open_output_is_refused_before_the_work(hold_open):
    io.check_target("out.las")
    hold_open(100, code=32)
    with pytest.raises(SatpcError, match="open in another program: close it"):
        io.check_target("out.las")
    assert names_in() == ["out.las"]


def test_a_brief_hold_is_waited_out(hold_open):
    hold_open(2, code=5)
    with io.replacing("out.las") as draft:
        draft.write_text("new")
    assert (names_in(), Path("out.las").read_text()) == (["out.las"], "new")


def test_an_output_opened_during_the_run_does_not_cost_the_result(hold_open):
    hold_open(100, code=5)
    with pytest.raises(SatpcError) as caught, io.replacing("out.las") as draft:
        draft.write_text("new")
    [spare] = Path().glob("out-*.las")
    assert f"the new file is {spare.resolve()}" in str(caught.value)
    assert (spare.read_text(), Path("out.las").read_text()) == ("new", "old")


def test_memory_is_known_without_sysconf(monkeypatch, require):
    require(find_spec("psutil"), "needs psutil")
    import psutil

    monkeypatch.setattr(resources, "_GROUPS", Path("none"))
    monkeypatch.delattr(os, "sysconf", raising=False)
    assert resources.Resources.from_flags(None).memory == psutil.virtual_memory().total // 2


@pytest.mark.parametrize(
    ("groups", "limit"),
    [
        ("0::/", "memory.max"),
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("3:cpu:/other\n2:memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_a_container_or_a_job_counts(monkeypatch, groups, limit):
    Path("own").write_text(groups)
    Path("memory.max").write_text("max\n")
    Path(limit).parent.mkdir(parents=True, exist_ok=True)
    Path(limit).write_text("600000000\n")
    monkeypatch.setattr(resources, "_OWN_GROUPS", Path("own"))
    monkeypatch.setattr(resources, "_GROUPS", Path())
    assert resources.machine_memory() == 600_000_000

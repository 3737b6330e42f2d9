"""The plugin's modules that need no QGIS, so that `.ci/wine` can try them on Windows."""

import os
import sys
from importlib import import_module
from pathlib import Path

import pytest

from tests.doors import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows: .ci/wine runs it")


@pytest.fixture
def plugin(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "plugins" / "qgis")
    return lambda name: import_module(f"satpc_qgis.{name}")


def made(name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).touch()
    return Path(name).absolute()


@pytest.mark.parametrize(
    ("output", "held", "taken", "free"),
    [
        ("a.b.copc.laz", "a.b.copc.laz", "a.b-2.copc.laz", "a.b-3.copc.laz"),
        ("all.vpc", "all/west/a.copc.laz", "all-2/a.laz", "all-3.vpc"),
    ],
)
def test_an_open_output_gets_a_name_that_nothing_has(plugin, output, held, taken, free):
    free_name, output = plugin("held_files").free_name, made(output)
    made(taken)
    with made(held).open("rb"):
        assert free_name(output) == Path(free).absolute()
    assert free_name(output) == output


def test_python_and_satpc_are_found_off_the_path(plugin, monkeypatch):
    python = made("Programs/Python/Python313/python.exe")
    satpc = made("Programs/Python/Python313/Scripts/satpc.exe")
    monkeypatch.setenv("LOCALAPPDATA", str(Path.cwd()))
    assert python in map(Path, plugin("places").pythons())
    assert satpc in map(Path, plugin("places").satpcs())


def test_the_path_that_qgis_has_reset_is_read_from_the_registry(plugin, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert Path(os.environ["SYSTEMROOT"], "system32") in plugin("places")._path()

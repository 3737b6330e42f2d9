"""pyproject.toml declares what the package imports, and messages say how to install the rest."""

import re
import shlex
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from sat_pointcloud.core import extras
from tests.doors import ROOT
from tests.test_architecture import IMPORTS

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
MODULES = {
    "dask": ["dask", "distributed"],
    "open3d-cpu": ["open3d"],
    "pillow": ["PIL"],
    "scikit-learn": ["sklearn"],
}


def test_what_is_declared_is_what_is_imported():
    lines = PROJECT["dependencies"] + [
        line for name in (*extras.REQUIREMENTS, "pdal") for line in EXTRAS[name]
    ]
    names = {Requirement(line).name for line in lines}
    imported = {name.partition(".")[0] for names in IMPORTS.values() for name in names}
    declared = {module for name in names for module in MODULES.get(name, [name])}
    assert imported - sys.stdlib_module_names - {"sat_pointcloud"} == declared


@pytest.mark.parametrize("extra", extras.REQUIREMENTS)
def test_a_message_asks_this_python_for_what_the_extra_holds(extra):
    wanted = [line for line in EXTRAS[extra] if not (marker := Requirement(line).marker) or marker.evaluate()]
    command = extras.install_command(extra)
    assert re.findall(r'"([^"]*>=[^"]*)"', command) == [line.partition(";")[0] for line in wanted]
    assert sys.executable in command


@pytest.mark.skipif(sys.platform == "win32", reason="splits the command as a POSIX shell does")
@pytest.mark.parametrize(
    ("pip", "uv", "start"),
    [
        (True, True, ["/my env/python", "-m", "pip", "install"]),
        (False, True, ["uv", "pip", "install", "--python", "/my env/python"]),
        (False, False, ["/my env/python", "-m", "ensurepip", "&&", "/my env/python", "-m", "pip", "install"]),
    ],
)
def test_the_command_uses_an_installer_that_is_there(monkeypatch, pip, uv, start):
    monkeypatch.setattr(sys, "executable", "/my env/python")
    monkeypatch.setattr(extras, "find_spec", lambda name: pip)
    monkeypatch.setattr(extras.shutil, "which", lambda name: uv)
    assert shlex.split(extras.install_command("dask")) == [*start, *extras.REQUIREMENTS["dask"]]


def test_nothing_tells_users_to_install_us_by_name():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("sat_pointcloud/**/*.py")]
    by_name = re.compile(r"pip install\W+sat-pointcloud")
    assert [page.name for page in pages if by_name.search(page.read_text(encoding="utf-8"))] == []

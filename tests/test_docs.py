"""The manual's examples run, and its references are complete.

On each page of PAGES, the blocks fenced as `sh` run in order, then those fenced as `json` as PDAL pipelines,
then those fenced as `python` as one program. A block that follows the line `<!-- not run -->` is left out.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec

import pytest
import typer

import sat_pointcloud
from sat_pointcloud import cli
from sat_pointcloud.core.options import DEFAULTS, PDAL_STAGE, parse_option
from sat_pointcloud.core.report import Report
from tests.doors import ROOT

# Each page, with what its examples need besides `satpc`.
PAGES = {
    "README.md": ["bash"],
    "docs/cli.md": ["bash"],
    "docs/method.md": [],
    "docs/pdal.md": ["bash", "pdal"],
    "docs/python.md": [],
    "docs/seeding.md": ["bash", "pyogrio"],
    "docs/viewer.md": ["bash", "open3d"],
    "docs/scale.md": ["bash"],
    "docs/terrain.md": ["bash", "pyogrio", "rasterio"],
}
LIBRARIES = {"open3d", "pyogrio", "rasterio"}
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def examples(page, language):
    return [
        code for not_run, fence, code in BLOCK.findall(text_of(page)) if fence == language and not not_run
    ]


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, require, tmp_path):
    for needed in PAGES[page]:
        require(find_spec(needed) if needed in LIBRARIES else shutil.which(needed), f"needs {needed}")
    for folder in ("plugins", "sample_las"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    environment = {**os.environ, "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}

    runs = [(["bash", "-e", "-o", "pipefail", "-c", code], "") for code in examples(page, "sh")]
    runs += [(["pdal", "pipeline", "--stdin"], code) for code in examples(page, "json")]
    if program := "\n".join(examples(page, "python")):
        runs.append(([sys.executable, "-c", program], ""))
    assert runs
    for command, stdin in runs:
        subprocess.run(command, input=stdin, text=True, cwd=tmp_path, env=environment, check=True)


def test_the_documented_commands_and_flags_are_the_real_ones():
    root = typer.main.get_command(cli.app)
    parameters = [parameter for command in (root, *root.commands.values()) for parameter in command.params]
    spellings = {word for parameter in parameters for word in (*parameter.opts, *parameter.secondary_opts)}
    flags = {word for word in spellings if word.startswith("--")}
    page = text_of("docs/cli.md")
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", page)) == {*flags, "--help"}
    assert set(re.findall(r"`satpc ([a-z]+)`", page)) >= root.commands.keys()


def test_the_documented_stage_options_and_defaults_are_the_real_ones():
    rows = dict(re.findall(r"^\| `(\w+)` \| (.*?) \|", text_of("docs/pdal.md"), re.MULTILINE))
    for name in PDAL_STAGE:
        assert name in rows
        if DEFAULTS[name] not in (None, ()):
            assert parse_option(name, json.loads(rows[name].strip("`"))) == DEFAULTS[name]


def test_every_public_name_and_json_key_is_documented():
    assert [name for name in sat_pointcloud.__all__ if f"`{name}`" not in text_of("docs/python.md")] == []
    keys = [*Report().to_json(), *sat_pointcloud.evaluate([2], [2])]
    assert [key for key in keys if f"`{key}`" not in text_of("docs/cli.md")] == []


def test_ci_runs_the_readmes_test_command():
    [command] = re.findall(r"^python3 .* pytest$", text_of("README.md"), re.MULTILINE)
    assert f"\n{command} || exit\n" in text_of(".ci/run")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("[!.]*/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]

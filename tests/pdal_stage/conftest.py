import json
import shutil
import subprocess

import pytest


@pytest.fixture
def pdal(require, tmp_path, monkeypatch):
    """Run the real `pdal` command in an empty folder. A pipeline, as text or stages, goes to its stdin."""
    require(shutil.which("pdal"), "needs PDAL with its Python plugin")
    monkeypatch.chdir(tmp_path)

    def run(*arguments, pipeline=None, fails=False):
        command = ["pdal", *arguments] if pipeline is None else ["pdal", "pipeline", "--stdin", *arguments]
        text = pipeline if isinstance(pipeline, str) else json.dumps(pipeline)
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=600)
        assert bool(done.returncode) == fails, done.stderr
        return done.stderr

    return run

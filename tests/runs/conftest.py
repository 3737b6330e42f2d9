import pytest

from tests.doors import succeeds
from tests.runs.surveys import street, write_folder


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def survey(tmp_path_factory):
    """A folder, never to be changed, with one street as `files/` and as `merged.las`, and what that gives."""
    home = tmp_path_factory.mktemp("survey")
    las, _ = street()
    las.write(home / "merged.las")
    write_folder(las, home / "files")
    succeeds("classify", home / "merged.las", home / "whole.las", "--confidence")
    succeeds("train", home / "merged.las", "--model", home / "model")
    return home

from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--list-skipped", type=Path, metavar="FILE", help="write the names of skipped tests")
    parser.addoption(
        "--only-listed", type=Path, metavar="FILE", help="run those tests, and fail any that lacks something"
    )


def pytest_terminal_summary(terminalreporter, config):
    if path := config.getoption("--list-skipped"):
        names = [report.nodeid for report in terminalreporter.stats.get("skipped", [])]
        path.write_text("\n".join(names), encoding="utf-8")


def pytest_collection_modifyitems(config, items):
    if path := config.getoption("--only-listed"):
        listed = set(path.read_text(encoding="utf-8").splitlines())
        # A file that was skipped whole is listed by its own name.
        items[:] = [item for item in items if any(node.nodeid in listed for node in item.listchain())]


@pytest.fixture(scope="session")
def require(pytestconfig):
    """Skip a test for a user who lacks something. In CI's second run nothing may be lacking, so it fails."""

    def check(present, reason):
        if not present:
            (pytest.fail if pytestconfig.getoption("--only-listed") else pytest.skip)(reason)

    return check


@pytest.fixture(scope="session")
def shared_data(require):
    folder = ROOT.parent / "shared" / "data"
    require(folder.is_dir(), "needs the real scans in ../shared/data")
    return folder

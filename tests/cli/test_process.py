"""What only a process of its own can show: imports, signals, terminals and encodings."""

import os
import platform
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from sat_pointcloud import __version__
from tests.doors import COMMAND, succeeds

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    log = subprocess.run(command, capture_output=True, text=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


@contextmanager
def on_a_terminal(*arguments):
    """Start the command, and give it with a function that reads the screen until some text appears."""
    screen, terminal = os.openpty()
    environment = {**os.environ, "TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1"}
    process = subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=terminal,
        stderr=terminal,
        env=environment,
        # A shell leaves SIGINT ignored in its background jobs, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)

    def read_until(text=None):
        shown = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while not (text and text.encode() in shown) and (more := os.read(screen, 4096)):
                shown += more
        return shown.decode(errors="replace")

    with process:
        yield process, read_until
    os.close(screen)


def test_version():
    assert succeeds("--version").stdout == f"satpc {__version__}\n"


@pytest.mark.parametrize("arguments", ["--version", "--help", "classify --help"])
def test_help_imports_nothing_heavy(arguments):
    imported = imported_by(*arguments.split())
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "sklearn", "laspy", "pyproj", "open3d", "rich"}


def test_a_bad_output_is_refused_without_waiting_for_the_kernels(truth):
    imported = imported_by("classify", "in.las", "out.xyz")
    assert "numpy" in imported
    assert "llvmlite" not in imported


@posix_only
def test_a_terminal_shows_progress_and_then_the_table(truth):
    with on_a_terminal("classify", "in.las", "out.las") as (process, read_until):
        screen = read_until()
    assert process.returncode == 0
    assert screen.index("━") < screen.index("building")


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_is_quiet_and_leaves_the_earlier_output(truth, number):
    Path("out.las").write_text("earlier")
    with on_a_terminal("classify", "in.las", "out.las") as (process, read_until):
        read_until("start")
        process.send_signal(number)
        screen = read_until()
    assert process.returncode == 128 + number
    assert "Traceback" not in screen
    assert Path("out.las").read_text() == "earlier"
    assert sorted(Path().iterdir()) == [Path("in.las"), Path("out.las")]


def test_a_name_that_the_console_cannot_show_is_no_failure(truth):
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "classify", "in.las", "点.las"], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    assert b"\\u70b9.las" in done.stdout


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.parametrize(
    ("threads", "limit", "megabytes"), [(2, "2GB", 440), (2, "500MB", 200), (1, "2GB", 0)]
)
def test_pages_are_fetched_ahead_but_within_the_limits(threads, limit, megabytes):
    Path("in.las").write_bytes(bytes(20_000_000))
    program = f"""
import pathlib, threading
from sat_pointcloud.runs import process
process._MOST_SECONDS = 60
process.set_up()
process.fetch_for(pathlib.Path("in.las"), process.Resources.from_flags({limit!r}), {threads})
[thread.join() for thread in threading.enumerate()[1:]]
print(open("/proc/self/status").read().partition("VmRSS:")[2].split()[0])
"""
    kilobytes = int(subprocess.check_output([sys.executable, "-c", program]))
    assert megabytes < kilobytes * 1024 / 1e6 < megabytes + 80


def test_las_to_las_imports_no_other_format(truth):
    imported = imported_by("classify", "in.las", "out.las")
    assert "sat_pointcloud.io.las.write" in imported
    assert not [
        name for name in imported if name.startswith(("sat_pointcloud.io.ply", "sat_pointcloud.io.copc"))
    ]

import os
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import laspy
import numpy as np
import pytest

SAMPLES = Path(__file__).resolve().parents[2] / "sample_las"
SATPC = [sys.executable, "-m", "sat_pointcloud"]
PATIENCE = 180  # seconds; only a failing test waits this long


@pytest.fixture(scope="session")
def village():
    return SAMPLES / "village.laz"


@pytest.fixture(scope="session")
def village_truth():
    return SAMPLES / "village_truth.laz"


@pytest.fixture
def bare_village(village, tmp_path):
    las = laspy.read(village)
    las.classification[:] = 1
    las.write(tmp_path / "bare.las")
    return tmp_path / "bare.las"


@pytest.fixture(scope="session")
def open3d(require):
    require(find_spec("open3d"), "needs Open3D")


@pytest.fixture(scope="session")
def run_satpc():
    """Run the command with no display."""

    def run(*words, **variables):
        environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"} | variables
        return subprocess.run([*SATPC, *map(str, words)], env=environment, capture_output=True, text=True)

    return run


@pytest.fixture(scope="session")
def pixels_of():
    """Which pixels of an image have a colour, in any light."""

    def find(image, colour):
        pixels = np.asarray(image.convert("RGB"), np.float32)
        light = pixels @ colour / np.dot(colour, colour)
        return (light > 0.3) & (np.abs(pixels - light[..., None] * colour).max(axis=-1) < 3)

    return find


@pytest.fixture(scope="session")
def screen(require, open3d):
    """The name of a display of our own."""
    require(shutil.which("Xvfb") and shutil.which("xdotool"), "needs Xvfb and xdotool")
    # Without -noreset the server restarts whenever its last client leaves, and turns the next one away.
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        yield f":{server.stdout.readline().strip()}"
        server.terminate()


class App:
    """A running `satpc`, driven through its window as a user would."""

    def __init__(self, display, words):
        self.display = display
        self.environment = {**os.environ, "DISPLAY": display}
        self.process = subprocess.Popen(
            [*SATPC, *map(str, words)], env=self.environment, stderr=subprocess.PIPE, text=True
        )

    def attach(self):
        self.window = self.wait(lambda: self.xdotool("search", "--onlyvisible", "--name", "^satpc: "))
        self.xdotool("mousemove", "--window", self.window, 5, 5)  # with no window manager, keys follow it

    def xdotool(self, *words):
        command = ["xdotool", *map(str, words)]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True).stdout.strip()

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not (outcome := condition()):
            assert self.process.poll() is None, self.process.stderr.read()
            assert time.monotonic() < deadline, f"gave up waiting; the title is {self.title()!r}"
            time.sleep(0.1)
        return outcome

    def title(self):
        return self.xdotool("getwindowname", self.window)

    def wait_for_title(self, part):
        self.wait(lambda: part in self.title())

    def press(self, *keys):
        self.xdotool("key", *keys)

    def point_at(self, pixel):
        self.xdotool("mousemove", "--window", self.window, *map(round, pixel))

    def hold(self, pixel, until):
        """The panel's widgets look at the mouse once a frame, and would miss a quick click."""
        self.point_at(pixel)
        self.xdotool("mousedown", 1)
        self.wait(until)
        self.xdotool("mouseup", 1)

    def shift_drag(self, *pixels):
        """With one pixel, this is a click."""
        first, *rest = [["mousemove", "--window", self.window, round(x), round(y)] for x, y in pixels]
        moves = [word for move in rest for word in move]
        self.xdotool(*first, "keydown", "shift", "mousedown", 1, *moves, "mouseup", 1, "keyup", "shift")

    def screenshot(self):
        from PIL import ImageGrab

        lines = self.xdotool("getwindowgeometry", "--shell", self.window).split()
        at = {name: int(value) for name, value in (line.split("=") for line in lines)}
        box = at["X"], at["Y"], at["X"] + at["WIDTH"], at["Y"] + at["HEIGHT"]
        return ImageGrab.grab(box, xdisplay=self.display)

    def finish(self):
        """The exit code, and what was said on standard error."""
        _, said = self.process.communicate(timeout=PATIENCE)
        return self.process.returncode, said


@pytest.fixture
def launch(screen):
    apps = []

    def start(*words):
        apps.append(App(screen, words))
        apps[-1].attach()
        return apps[-1]

    yield start
    for app in apps:
        if app.process.poll() is None:
            app.process.terminate()
            app.finish()

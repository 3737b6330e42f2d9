"""Pictures from the real renderer, with no display."""

import subprocess
import sys

import laspy
import numpy as np
import pytest

from sat_pointcloud.core import palette
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.viewer import Style
from sat_pointcloud.viewer.isolation import run_isolated
from sat_pointcloud.viewer.loading import load_layers
from sat_pointcloud.viewer.style import Mode

CLASSES = [2, 3, 4, 5, 6, 14, 64]
LEGEND_HEIGHT = 60


def scene_and_legend(path):
    from PIL import Image

    with Image.open(path) as image:
        cut = image.height - LEGEND_HEIGHT
        return image.crop((0, 110, image.width, cut - 45)), image.crop(
            (0, cut - 45, image.width, image.height)
        )


def test_every_class_appears_in_the_scene_and_the_legend(
    open3d, run_satpc, pixels_of, village_truth, tmp_path
):
    done = run_satpc("view", village_truth, "--screenshot", tmp_path / "out.png")
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    scene, legend = scene_and_legend(tmp_path / "out.png")
    for code in CLASSES:
        assert pixels_of(scene, palette.class_colour(code)).sum() > 200, code
        assert pixels_of(legend, palette.class_colour(code)).sum() > 200, code
    assert not pixels_of(scene, palette.class_colour(9)).any()

    roofs = np.asarray(scene)[pixels_of(scene, palette.class_colour(6)), 0]
    assert np.ptp(np.percentile(roofs, [10, 90])) > 50, "roofs must be shaded"


def test_differences_are_drawn_and_hidden_classes_are_not(
    open3d, run_satpc, pixels_of, village_truth, tmp_path
):
    other = laspy.read(village_truth)
    other.classification[other.classification == 6] = 5
    other.classification[other.classification == 64] = 2
    other.write(tmp_path / "other.las")
    flags = "--compare", tmp_path / "other.las", "--hide", "6", "--max-points", "20000"
    assert run_satpc("view", village_truth, *flags, "--screenshot", tmp_path / "out.png").returncode == 0
    scene, _ = scene_and_legend(tmp_path / "out.png")
    buildings, cars = palette.CHANGE_COLOURS[:2]
    assert not pixels_of(scene, buildings).any()
    assert pixels_of(scene, cars).sum() > 200


def test_classify_writes_a_preview(open3d, run_satpc, pixels_of, village, tmp_path):
    done = run_satpc("classify", village, tmp_path / "out.laz", "--preview", tmp_path / "out.png")
    assert done.returncode == 0, done.stderr
    scene, _ = scene_and_legend(tmp_path / "out.png")
    assert pixels_of(scene, palette.class_colour(6)).sum() > 20_000


def test_a_renderer_that_cannot_start_costs_only_the_preview(open3d, require, run_satpc, village, tmp_path):
    require(sys.platform == "linux", "hides the graphics drivers in the Linux way")
    no_drivers = {"__EGL_VENDOR_LIBRARY_FILENAMES": str(tmp_path / "none.json")}
    done = run_satpc(
        "classify", village, tmp_path / "out.laz", "--preview", tmp_path / "out.png", **no_drivers
    )
    assert "apt install" in done.stderr
    assert "Traceback" not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["out.laz"]
    assert set(laspy.read(tmp_path / "out.laz").classification) == set(CLASSES)


def test_a_native_crash_is_an_ordinary_error():
    with pytest.raises(SatpcError, match="crashed with exit code"):
        run_isolated("os:abort")


def test_with_no_display_the_message_offers_a_screenshot(open3d, require, run_satpc, village):
    require(sys.platform == "linux", "other systems always have a display")
    done = run_satpc("view", village)
    assert done.returncode == 1
    assert "--screenshot" in done.stderr
    assert done.stderr.count("\n") == 1


def test_without_open3d_the_message_says_how_to_install_it():
    script = (
        "import sys; sys.modules['open3d'] = None\n"
        "from sat_pointcloud import viewer; viewer.check_available(window=False)"
    )
    assert (
        install_command("viewer")
        in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    )


@pytest.mark.parametrize(("name", "cause"), [("out.jpg", ".png"), ("missing/out.png", "does not exist")])
def test_a_bad_picture_path_is_refused(open3d, run_satpc, village, tmp_path, name, cause):
    done = run_satpc("view", village, "--screenshot", tmp_path / name)
    assert done.returncode == 1
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("mode", "cure"),
    [
        (Mode.CONFIDENCE, "--confidence"),
        (Mode.RGB, "class, height, intensity"),
        (Mode.DIFFERENCE, "--compare"),
    ],
)
def test_colouring_by_what_the_scan_lacks_names_the_cure(village, mode, cure):
    with pytest.raises(SatpcError, match=cure):
        load_layers(village, Style(colour=mode))


def test_comparing_takes_any_order_but_no_other_points(village, tmp_path):
    other = laspy.read(village)
    other[np.arange(len(other))[::-1]].write(tmp_path / "reversed.las")
    layers = load_layers(village, Style(compare=tmp_path / "reversed.las"))
    np.testing.assert_array_equal(layers.other_labels, layers.cloud.labels)
    other[1:].write(tmp_path / "fewer.las")
    with pytest.raises(SatpcError, match="other points"):
        load_layers(village, Style(compare=tmp_path / "fewer.las"))


# A screen gives a hidden window another size than it asked for, as on Windows and macOS.
OTHER_SCREEN = """
import sys, open3d as o3d
from pathlib import Path
from sat_pointcloud.viewer import Style, picture

create_window, picture.SCENE_SIZE = o3d.visualization.Visualizer.create_window, (800, 500)
o3d.visualization.Visualizer.create_window = lambda self, **_: create_window(self, "", *size, visible=False)
for number, size in enumerate([(1600, 1000), (962, 531), (700, 900), (2000, 1250)]):
    picture.save_picture(Path(sys.argv[1]), Path(f"{number}.png"), Style())
"""


def test_a_picture_is_the_same_whatever_window_the_screen_allows(open3d, village, tmp_path):
    subprocess.run([sys.executable, "-c", OTHER_SCREEN, village], cwd=tmp_path, check=True)
    scenes = [scene_and_legend(tmp_path / f"{number}.png")[0] for number in range(4)]
    wanted, *others = (
        np.abs(np.asarray(scene, int) - palette.BACKGROUND).sum(axis=2) > 30 for scene in scenes
    )
    for drawn in others:
        assert (drawn & wanted).sum() > 0.93 * (drawn | wanted).sum()

"""Look at a scan, and label it, with Open3D.

Importing this package is cheap. Each job imports Open3D in a process of its own.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.io import check_target
from sat_pointcloud.viewer.isolation import run_isolated
from sat_pointcloud.viewer.style import Style

__all__ = ["Style", "check_available", "check_picture_path", "label", "save_preview", "show"]


def check_available(window: bool) -> None:
    """Raise now, before any slow work, if a picture or a window is sure to fail."""
    if not (find_spec("open3d") and find_spec("PIL")):
        raise SatpcError(f"The viewer needs Open3D: {install_command('viewer')}")
    if window and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise SatpcError(
            "There is no display for a window. Log in with 'ssh -X', "
            "or write a picture with 'satpc view FILE --screenshot out.png'."
        )


def check_picture_path(path: Path, *inputs: Path) -> None:
    if path.suffix.lower() != ".png":
        raise SatpcError(f"Cannot write {path}: a picture is a PNG file, so end its name in .png.")
    check_target(path, *inputs)


def save_preview(scan_path: Path, png_path: Path, style: Style | None = None) -> None:
    """Write a picture of a scan, with a legend. Needs no display."""
    check_available(window=False)
    check_picture_path(png_path, scan_path)
    run_isolated("sat_pointcloud.viewer.picture:save_picture", scan_path, png_path, style or Style())


def show(scan_path: Path, style: Style | None = None) -> None:
    """Open a scan in a window, and return when the user closes it."""
    check_available(window=True)
    run_isolated("sat_pointcloud.viewer.window:open_window", scan_path, style or Style())


def label(
    source: Path,
    target: Path,
    options: Options,
    classes: tuple[int, ...],
    max_points: int,
    places: Path | None = None,
) -> Report:
    """Let the user place seeds and classify. The report's remarks say where their work was left."""
    check_available(window=True)
    job = "sat_pointcloud.viewer.labelling:open_labeller"
    return run_isolated(job, source, target, options, classes, max_points, places)

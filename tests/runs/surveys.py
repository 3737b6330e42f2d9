"""Small surveys made from the sample, and ways to run on them with very little memory."""

from pathlib import Path

import laspy
import numpy as np

from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs import folders, surveys
from sat_pointcloud.runs.resources import BYTES_PER_POINT, PROCESS_BYTES, Resources
from tests.doors import classes, small_scan

NAMES = ["a.las", "b.laz", "c.las", "d.las"]
BAD_AFTER_ITS_HEADER = """ply
format ascii 1.0
element vertex 1
property float x
property float y
property float z
end_header
1 two 3
"""


def street(copies=4) -> tuple[laspy.LasData, np.ndarray]:
    """Mirrored copies of the small scan from west to east, with seeds in the first, and the truth."""
    las, truth = small_scan()
    records = np.tile(las.points.array, copies)
    number = np.arange(copies).repeat(len(las))
    width = int(las.X.max()) + 1
    records["X"] = np.where(number % 2, width - 1 - records["X"], records["X"]) + number * width
    records["classification"][number > 0] = 0
    las.points = laspy.ScaleAwarePointRecord(records, las.point_format, las.header.scales, las.header.offsets)
    return las, np.tile(truth, copies)


def write_folder(las: laspy.LasData, folder: Path) -> None:
    """Each copy of `street` as a file of its own."""
    folder.mkdir()
    for name, rows in zip(NAMES, np.split(np.arange(len(las)), len(NAMES)), strict=True):
        las[rows].write(folder / name)


def folder_classes(folder) -> np.ndarray:
    return np.concatenate([classes(Path(folder, name)) for name in NAMES])


def room_for(points: int, **workers) -> Resources:
    return Resources(PROCESS_BYTES + points * BYTES_PER_POINT, **workers)


def classify_file(source, target, resources, **options) -> Report:
    report = Report()
    surveys.classify_file(Path(source), Path(target), Options(**options), resources, report)
    return report


def classify_folder(source, target, resources, on_written=None, **options) -> list[str]:
    """The names of the files that were written."""
    written = []
    targets = folders.targets_in(Path(target), Path(source), Options(**options))
    with folders.made(Path(target)):
        failed = surveys.classify_folder(
            targets, Options(**options), resources, Report(), on_written or written.append
        )
    assert not failed
    return sorted(path.name for path in written)


def names_in(folder=".") -> list[str]:
    return sorted(path.name for path in Path(folder).iterdir())

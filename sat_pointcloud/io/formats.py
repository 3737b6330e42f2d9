"""Open a scan in any format, and write it back with new classes.

Most runs go from LAS to LAS, so the other formats are imported only when they are met.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sat_pointcloud.core.classes import AUTOMATIC
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import CONFIDENCE, HEIGHT
from sat_pointcloud.io.las.scan import LasScan
from sat_pointcloud.io.las.write import draft_of_las, las_to_las
from sat_pointcloud.io.output import Output
from sat_pointcloud.io.safety import StrPath, check_room, check_target, reading, replacing
from sat_pointcloud.io.scan import Scan

SUFFIXES = (".las", ".laz", ".ply")
COPC_SUFFIX = ".copc.laz"


def open_scan(
    path: StrPath, *, label_field: str | None = None, units: str | None = None, like: Scan | None = None
) -> Scan:
    """Read and check the header of a LAS, LAZ or PLY file. The points stay on disk.

    `label_field` names the dimension that holds the classes, and `units` overrules the file's CRS.
    A scan is projected, or corrected for scale, as `like` is, so that the tiles of a survey fit together.
    """
    path = Path(path)
    with reading(path) as file:
        start = file.read(4096)
        file.seek(0)
        scan = _kind_of(path, start)(path, file, label_field)
    scan.settle_units(units, like)
    return scan


def check_output(
    scan: Scan,
    target: StrPath,
    codes: Iterable[int],
    *,
    confidence: bool = False,
    heights: bool = False,
    withhold_noise: bool = False,
    upgrade: bool = False,
    notes: list[str] | None = None,
) -> list[str]:
    """Refuse now what `write_scan` would refuse after the slow work, and say what it will not carry over.

    What is worth knowing but no cause for a warning is added to `notes`.
    """
    wanted = np.array([code for code in codes if code >= 0], np.int64)
    added = [CONFIDENCE] * confidence + [HEIGHT] * heights
    output = _plan(scan, Path(target), int(wanted.max(initial=0)), added, withhold_noise, upgrade)
    output.check_codes(wanted)
    output.check_codes(np.array(AUTOMATIC))
    check_room(Path(target), output.size)
    if notes is not None:
        notes += [note for note in output.notes if note not in notes]
    return output.remarks


def write_scan(
    scan: Scan,
    target: StrPath,
    labels: np.ndarray,
    *,
    confidence: np.ndarray | None = None,
    heights: np.ndarray | None = None,
    withhold_noise: bool = False,
    upgrade: bool = False,
    memory: int | None = None,
) -> None:
    """Write `scan` with new classes, in the format that the suffix of `target` names.

    The arrays have one value a point and may be memory maps. A point with a negative label keeps the value
    that it has. `withhold_noise` flags the points whose class changes to noise.
    `upgrade` turns point formats 0 to 5 into those of LAS 1.4.
    COPC needs all the points at once: what exceeds `memory` bytes waits on the target's disk.
    """
    given = {CONFIDENCE: confidence, HEIGHT: heights}
    added = {name: values for name, values in given.items() if values is not None}
    for values in (labels, *added.values()):
        if values.shape != (scan.count,):
            raise ValueError(f"expected a value for each of {scan.count} points, got shape {values.shape}")
    output = _plan(scan, Path(target), int(labels.max()), list(added), withhold_noise, upgrade, memory)
    with replacing(target) as draft, draft.open("xb") as file:
        output.write(file, output.editor(labels, added, withhold_noise))


def written_label_field(source: StrPath, target: StrPath, label_field: str | None) -> str | None:
    """The `label_field` that finds the classes in the output. From PLY to LAS they go to the class."""
    from_ply = not isinstance(open_scan(source, label_field=label_field, units="m"), LasScan)
    return None if from_ply and Path(target).suffix.lower() != ".ply" else label_field


def _kind_of(path: Path, start: bytes) -> Callable[[Path, BinaryIO, str | None], Scan]:
    if start.startswith(b"LASF"):
        return LasScan
    if not start:
        raise SatpcError(f"{path} is empty: copy or export it again.")
    from sat_pointcloud.io.ply.header import is_ply
    from sat_pointcloud.io.ply.scan import PlyScan

    if not is_ply(start):
        raise SatpcError(f"{path} is not a LAS, LAZ or PLY file: convert it to one of those.")
    return PlyScan


def _plan(
    scan: Scan,
    target: Path,
    largest_code: int,
    added: list[str],
    withheld: bool,
    upgrade: bool,
    memory: int | None = None,
) -> Output:
    check_target(target, scan.path)
    suffix = target.suffix.lower()
    if suffix not in SUFFIXES:
        raise SatpcError(
            f"Cannot tell which format to write to {target}: end its name in .las, .laz or .ply."
        )
    suffix = COPC_SUFFIX if target.name.lower().endswith(COPC_SUFFIX) else suffix
    if isinstance(scan, LasScan) and suffix in (".las", ".laz"):
        return las_to_las(scan, compress=suffix == ".laz", added=added, upgrade=upgrade)
    from sat_pointcloud.io.copc.write import to_copc
    from sat_pointcloud.io.las_to_ply import las_to_ply
    from sat_pointcloud.io.ply.scan import PlyScan
    from sat_pointcloud.io.ply.write import ply_to_ply
    from sat_pointcloud.io.ply_to_las import draft_of_ply, ply_to_las

    match scan, suffix:
        case LasScan(), ".copc.laz":
            return to_copc(scan, draft_of_las(scan, added=added, upgrade=True), target.parent, memory)
        case PlyScan(), ".copc.laz":
            return to_copc(scan, draft_of_ply(scan, added=added), target.parent, memory)
        case LasScan(), ".ply":
            return las_to_ply(scan, largest_code=largest_code, added=added)
        case PlyScan(), ".ply":
            return ply_to_ply(scan, largest_code=largest_code, added=added, withheld=withheld)
        case _:
            assert isinstance(scan, PlyScan)
            return ply_to_las(scan, compress=suffix == ".laz", added=added)

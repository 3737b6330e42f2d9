"""From files to files: whole in `files`, or tile by tile in `surveys`.

Each is imported only when it is needed, so a scan that fits in memory pays nothing for the tiles.
"""

from pathlib import Path

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.io.safety import remove_leftovers
from sat_pointcloud.runs.resources import Resources


def classify_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    """Classify a file: whole if it fits in memory, and otherwise in tiles."""
    if _fits(source, options, resources, report):
        from sat_pointcloud.runs import files

        files.classify_file(source, target, options, report)
    else:
        from sat_pointcloud.runs import surveys

        surveys.classify_file(source, target, options, resources, report)
    remove_leftovers(target)


def refine_file(source: Path, target: Path, options: Options, resources: Resources, report: Report) -> None:
    """Refine a file: whole if it fits in memory, and otherwise in tiles."""
    if _fits(source, options, resources, report):
        from sat_pointcloud.runs import files

        files.refine_file(source, target, options, report)
    else:
        from sat_pointcloud.runs import surveys

        surveys.refine_file(source, target, options, resources, report)
    remove_leftovers(target)


def _fits(source: Path, options: Options, resources: Resources, report: Report) -> bool:
    points = io.open_scan(source, label_field=options.label_field, units="m").count  # "m" skips the CRS
    fits = points <= resources.capacity(options)
    if not fits and options.previous:
        raise SatpcError("--previous needs the scan to fit in memory: raise --max-memory, or leave it out.")
    if not fits:
        report.notes.append(
            f"The scan is cut into tiles, to fit in {resources.memory / 1e9:.3g} GB (--max-memory)."
        )
    elif resources.uses_dask:
        report.notes.append("The scan fits in --max-memory, so it is one tile and needs no workers.")
    return fits

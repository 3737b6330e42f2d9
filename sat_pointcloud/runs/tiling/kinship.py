"""A folder may hold unrelated surveys, such as samples from several countries. No one model suits them."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.runs.tiling.survey import Sheet, Survey


def separate_surveys(paths: Sequence[Path], options: Options) -> list[list[Path]]:
    """Files belong together if they adjoin, if they are stored alike, or if any needs another's seeds."""
    if options.model or options.seeds:
        return [list(paths)]
    try:
        scans = [io.open_scan(path, label_field=options.label_field, units=options.units) for path in paths]
        if len(set(map(_make, scans))) < 2:
            return [list(paths)]
        sites = Survey([Sheet.of(scan, options) for scan in scans]).sites
    except SatpcError:  # the run itself names the file
        return [list(paths)]
    kin: dict[Hashable, list[Sheet]] = defaultdict(list)
    for site in sites:
        kin[_make(max(site, key=lambda sheet: sheet.scan.count).scan)] += site
    counts = [Survey(sheets).counts for sheets in kin.values()]
    all_raw = all(each.unlabelled and not each.seeds for each in counts)
    if not (all_raw or all(each.unlabelled and each.plentiful for each in counts)):
        return [list(paths)]
    return [sorted(sheet.scan.path for sheet in sheets) for sheets in kin.values()]


def _make(scan: io.Scan) -> Hashable:
    """What the files of one survey have in common."""
    return scan.crs and scan.crs.to_2d().name, tuple((field.name, field.scale) for field in scan.fields)

"""From point formats 0 to 5, whose classes end at 31, to their LAS 1.4 counterparts."""

from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from sat_pointcloud.io.crs import as_wkt
from sat_pointcloud.io.fields import CACHED_POINTS, Field, recast
from sat_pointcloud.io.las.layout import GEO_KEYS, USES_WKT, WKT, Layout
from sat_pointcloud.io.las.points import STANDARD_FIELDS, STANDARD_SIZES
from sat_pointcloud.io.las.scan import LasScan

UPGRADES = {0: 6, 1: 6, 2: 7, 3: 7, 4: 9, 5: 10}
_GEOTIFF_RECORDS = [(GEO_KEYS[0], number) for number in (34735, 34736, 34737)]
_FLAG_OF_CLASS = {8: "key_point", 12: "overlap"}  # what the new formats say by a flag, and the old by a class

# The bytes that hold returns, flags and class. Only they and the scan angle change their form.
_OLD_FLAGS = Field("flags", 14, np.dtype("<u2"))
_NEW_FLAGS = Field("flags", 14, np.dtype("<u4"))  # it overlaps the user data, which is written afterwards


def upgraded_layout(scan: LasScan, remarks: list[str]) -> Layout:
    old = scan.layout
    point_format = UPGRADES[old.point_format]
    records = scan.extended_records
    layout = replace(old, evlrs=records).with_header(
        minor=max(4, old.header["minor"]),
        point_format=point_format,
        record_size=old.record_size + STANDARD_SIZES[point_format] - STANDARD_SIZES[old.point_format],
        evlr_start=records[0].span.start if records else 0,
    )
    return with_wkt(scan, layout.without_legacy_counts(), remarks)


def with_wkt(scan: LasScan, layout: Layout, remarks: list[str]) -> Layout:
    """Formats 6 to 10 take their CRS as WKT only."""
    keys = scan.geo_keys
    if scan.crs is None and keys:
        remarks.append(
            "The GeoTIFF keys name no EPSG code, so they are kept in place of the WKT of LAS 1.4, "
            "and most programs will see no CRS."
        )
        return layout
    has_wkt = layout.find(WKT) and (scan.prefers_wkt or not keys)
    if scan.crs is not None and not has_wkt:
        layout = layout.with_vlr(WKT, as_wkt(scan.crs).encode() + b"\0", "OGC WKT")
    if keys and keys.vertical_datum and scan.crs and len(scan.crs.axis_info) == 2:
        remarks.append(
            f"The vertical datum {keys.vertical_datum} is not in the WKT, so the GeoTIFF keys stay too."
        )
    else:
        layout = layout.without(*_GEOTIFF_RECORDS)
    return layout.with_header(global_encoding=layout.header["global_encoding"] | USES_WKT)


def upgraded_records(records: np.ndarray, old_format: int, size: int) -> np.ndarray:
    """The records in the new format, with zeros appended to make each `size` bytes long."""
    result = np.zeros((len(records), size), np.uint8)
    unchanged = _unchanged_runs(old_format, records.shape[1])
    old_angle, new_angle = next(pair for pair in _pairs(old_format) if pair[0].name == "scan_angle")
    for start in range(0, len(records), CACHED_POINTS):
        old, new = records[start : start + CACHED_POINTS], result[start : start + CACHED_POINTS]
        _NEW_FLAGS.write(new, _new_flags().take(_OLD_FLAGS.window(old)))
        new_angle.write(new, old_angle.window(old))
        for source, target in unchanged:
            target.window(new)[:] = source.window(old)
    return result


def _unchanged_runs(old_format: int, old_size: int) -> list[tuple[Field, Field]]:
    """The bytes that only move, with neighbours joined so that each run is copied at once."""
    moves = [
        (old.start, new.start, old.dtype.itemsize)
        for old, new in _pairs(old_format)
        if not old.bits and old.name != "scan_angle"
    ]
    extra_start = STANDARD_SIZES[old_format]
    moves.append((extra_start, STANDARD_SIZES[UPGRADES[old_format]], old_size - extra_start))
    runs = []
    for (shift, _), run in groupby(moves, key=lambda move: (move[1] - move[0], move[0] < _OLD_FLAGS.start)):
        starts, _, sizes = zip(*run, strict=True)
        if sum(sizes):
            source = Field("run", starts[0], np.dtype((np.void, sum(sizes))))
            runs.append((source, replace(source, start=source.start + shift)))
    return runs


def _pairs(old_format: int) -> list[tuple[Field, Field]]:
    new_fields = {field.name: field for field in STANDARD_FIELDS[UPGRADES[old_format]]}
    return [(field, new_fields[field.name]) for field in STANDARD_FIELDS[old_format]]


@cache
def _new_flags() -> np.ndarray:
    """For every value of the old ones. One look-up is several times faster than moving eight bit fields."""
    old = np.zeros((1 << 16, _OLD_FLAGS.end), np.uint8)
    _OLD_FLAGS.write(old, np.arange(len(old)))
    new = recast(old, [pair for pair in _pairs(0) if pair[0].bits], _NEW_FLAGS.end)
    named = {field.name: field for field in STANDARD_FIELDS[6]}
    for code, flag in _FLAG_OF_CLASS.items():
        named[flag].write(
            new, np.ones(1, np.uint8), np.flatnonzero(named["classification"].read(new) == code)
        )
    return _NEW_FLAGS.read(new)

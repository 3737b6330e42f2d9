"""Writing COPC. A COPC input keeps its octree, and any other gets a new one."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.copc.hierarchy import HIERARCHY, INFO, Entry, Hierarchy, Info, page, read_hierarchy
from sat_pointcloud.io.copc.octree import Node, Octree
from sat_pointcloud.io.las import laz
from sat_pointcloud.io.las.layout import (
    COMPRESSED,
    COPC_USER,
    EXTRA_BYTES,
    LASTOOLS_INDEX,
    LASZIP,
    MAX_VLR_BYTES,
    USES_TIME_OFFSET,
    Layout,
    Vlr,
)
from sat_pointcloud.io.las.points import (
    STANDARD_FIELDS,
    STANDARD_SIZES,
    describe,
    describe_untyped,
    with_untyped_bytes_apart,
)
from sat_pointcloud.io.las.scan import LasScan, extra_bytes_of
from sat_pointcloud.io.las.upgrade import with_wkt
from sat_pointcloud.io.las.write import Draft, expected_size
from sat_pointcloud.io.output import Edit, Output
from sat_pointcloud.io.scan import Scan

_QGIS_STATISTICS = ("qgis", 0)  # its counts of the old classes; QGIS counts again if there are none
_WITHOUT_WAVEFORMS = {9: 6, 10: 8}
_STANDARD_TIME_OFFSET = 1000  # millions of seconds: the only one that LAS 1.4 knows
_TIME = STANDARD_FIELDS[6][-1]


def to_copc(scan: Scan, draft: Draft, folder: Path, memory: int | None) -> Output:
    """`draft` is in one of the point formats 6 to 10. What does not fit in `memory` waits in `folder`."""
    remarks = list(draft.remarks)
    layout = _copc_layout(scan, draft.layout, remarks)
    hierarchy = read_hierarchy(scan) if isinstance(scan, LasScan) else None
    notes = [] if hierarchy else _notes(scan, layout)
    time_shift = _time_shift(draft.layout, remarks)

    def write(file: BinaryIO, edit: Edit) -> None:
        blocks = (_with_times_shifted(edit(records), time_shift) for records in draft.blocks())
        if hierarchy:
            _write(file, scan, layout, hierarchy.info, _same_nodes(hierarchy, blocks), hierarchy.empty)
            return
        with closing(Octree(layout, folder, memory)) as octree:
            info = octree.fill(blocks)
            bounds = np.column_stack([octree.high[:3], octree.low[:3]])
            _write(
                file,
                scan,
                layout.without_legacy_counts().with_header(bounds=bounds),
                info,
                octree.nodes(),
                [],
            )

    size = expected_size(layout) + sum(len(record.span) for record in layout.evlrs)
    return Output(*draft.fields, size, remarks, write, notes=notes)


def _copc_layout(scan: Scan, layout: Layout, remarks: list[str]) -> Layout:
    """LAS 1.4 in format 6, 7 or 8, with a header of the standard size and the info record straight after."""
    if layout.header_extension:
        remarks.append(f"COPC has no room for the {len(layout.header_extension)} bytes added to the header.")
    if layout.find(LASTOOLS_INDEX):
        remarks.append("The LAStools index is left out: COPC has its own.")
    if isinstance(scan, LasScan):
        if stray := len(scan.tail) - sum(len(record.span) for record in scan.extended_records):
            remarks.append(
                f"COPC has no room for the {stray:,} bytes after the points that are in no record."
            )
        if scan.layout.point_format >= 6:  # an upgrade has seen to the others
            layout = with_wkt(scan, layout, remarks)
    outdated = [record.kind for record in layout.vlrs + layout.evlrs if record.kind[0] == COPC_USER]
    layout = _with_extra_bytes_described(layout.without(*outdated, LASTOOLS_INDEX, LASZIP, _QGIS_STATISTICS))
    layout = layout.with_vlr(LASZIP, laz.settings_for_any_chunks(layout), "LASzip")
    return replace(
        layout, header_extension=b"", vlrs=(Vlr.new(INFO, b"", "COPC info"), *layout.vlrs)
    ).with_header(
        minor=4,
        global_encoding=int(layout.header["global_encoding"]) & ~USES_TIME_OFFSET,
        point_format=layout.point_format | COMPRESSED,
    )


def _with_extra_bytes_described(layout: Layout) -> Layout:
    """Wave packets, which COPC's formats lack, end a record. So they become extra fields where they stand."""
    point_format = _WITHOUT_WAVEFORMS.get(layout.point_format, layout.point_format)
    if layout.record_size == STANDARD_SIZES[point_format]:
        return layout
    waves = STANDARD_FIELDS[layout.point_format][len(STANDARD_FIELDS[point_format]) :]
    extra = extra_bytes_of(layout)
    descriptors = b"".join(describe(field.name, field.dtype) for field in waves) + extra.descriptors
    descriptors = with_untyped_bytes_apart(descriptors + describe_untyped(layout.record_size - extra.end))
    if len(descriptors) > MAX_VLR_BYTES:
        raise SatpcError("The points have more extra fields than COPC can describe: write plain .laz.")
    return layout.with_vlr(EXTRA_BYTES, descriptors, "Extra bytes").with_header(point_format=point_format)


def _notes(scan: Scan, layout: Layout) -> list[str]:
    notes = ["COPC sorts the points into an octree, so their order changes."]
    if isinstance(scan, LasScan) and scan.layout.point_format != layout.point_format:
        has_waves = any(
            field.name == "wavepacket_index" for field in STANDARD_FIELDS[scan.layout.point_format]
        )
        notes.append(
            f"Point format {scan.layout.point_format} becomes format {layout.point_format} of LAS 1.4"
            + (", with the wave packets as extra fields." if has_waves else ".")
        )
    return notes


def _time_shift(layout: Layout, remarks: list[str]) -> float:
    """The seconds from a time of LAS 1.5, which has an offset of its own, to the same time in LAS 1.4."""
    header = layout.header
    if header["minor"] < 5 or not header["global_encoding"] & USES_TIME_OFFSET:
        return 0.0
    if shift := 1e6 * (int(header["time_offset"]) - _STANDARD_TIME_OFFSET):
        remarks.append("COPC is LAS 1.4, which has no time offset: times become adjusted standard GPS time.")
    return shift


def _with_times_shifted(records: np.ndarray, seconds: float) -> np.ndarray:
    if seconds:
        with np.errstate(invalid="ignore"):
            _TIME.write(records, _TIME.read(records) + seconds)
    return records


def _same_nodes(hierarchy: Hierarchy, blocks: Iterator[np.ndarray]) -> Iterator[Node]:
    rest = next(blocks)
    for node in hierarchy.nodes:
        parts = [rest]
        while sum(map(len, parts)) < node.points:
            parts.append(next(blocks))
        joined = np.concatenate(parts) if len(parts) > 1 else rest
        yield node.key, joined[: node.points]
        rest = joined[node.points :]


def _write(
    file: BinaryIO, scan: Scan, layout: Layout, info: Info, nodes: Iterable[Node], empty: list[Entry]
) -> None:
    layout = layout.with_vlr(INFO, info.to_bytes(), "COPC info")
    file.write(layout.to_bytes())
    keys = []

    def noting_keys() -> Iterator[np.ndarray]:
        for key, records in nodes:
            keys.append(key)
            yield records

    first_chunk = file.tell() + laz.POINTER_BYTES
    chunks = laz.compress_chunks(file, layout.find(LASZIP)[0], noting_keys())
    starts = accumulate((size for _, size in chunks), initial=first_chunk)
    entries = [
        Entry(key, start, size, points)
        for key, (points, size), start in zip(keys, chunks, starts, strict=False)
    ]
    hierarchy = Vlr.new(HIERARCHY, page(entries + empty), "COPC hierarchy")
    evlr_start, waveform_start = file.tell(), 0
    file.write(hierarchy.to_bytes(extended=True))
    located = info.to_bytes(file.tell() - len(hierarchy.data), len(hierarchy.data))
    for record in layout.evlrs:
        if record.span.start == layout.header["waveform_start"]:
            waveform_start = file.tell()
        file.writelines(scan.raw_bytes(record.span.start, record.span.stop))

    layout = replace(layout.with_vlr(INFO, located, "COPC info"), evlrs=(hierarchy, *layout.evlrs))
    file.seek(0)
    file.write(layout.with_header(evlr_start=evlr_start, waveform_start=waveform_start).to_bytes())

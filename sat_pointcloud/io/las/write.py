"""Writing LAS and LAZ: the input's own bytes, with as few of them changed as the request allows."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import WITHHELD, Field, find_field, widened
from sat_pointcloud.io.las import laz
from sat_pointcloud.io.las.layout import COMPRESSED, COPC_USER, EXTRA_BYTES, LASZIP, MAX_VLR_BYTES, Layout
from sat_pointcloud.io.las.points import describe, describe_untyped
from sat_pointcloud.io.las.scan import LasScan, extra_bytes_of, fields_of
from sat_pointcloud.io.las.upgrade import UPGRADES, upgraded_layout, upgraded_records
from sat_pointcloud.io.output import ADDITIONS, Edit, Output, reusable

_BEST_COMPRESSION = 12  # real scans shrink 4 to 10 times


@dataclass(frozen=True)
class Draft:
    """A scan as LAS records that have room for the result, before it is settled how they are stored."""

    layout: Layout
    label: Field
    added: dict[str, Field]
    remarks: list[str]
    blocks: Callable[[], Iterator[np.ndarray]]

    @property
    def fields(self) -> tuple[Field, dict[str, Field], Field | None]:
        """Those that an `Output` edits."""
        return self.label, self.added, find_field(fields_of(self.layout), WITHHELD)


def draft_of_las(scan: LasScan, *, added: Sequence[str], upgrade: bool) -> Draft:
    remarks: list[str] = []
    old_format = scan.layout.point_format
    upgrading = upgrade and old_format in UPGRADES
    layout = upgraded_layout(scan, remarks) if upgrading else scan.layout
    label = _same_field(scan.label, scan.layout, layout)
    layout, added_fields = with_added(layout, added, label, remarks)

    def converted(records: np.ndarray) -> np.ndarray:
        size = layout.record_size
        return upgraded_records(records, old_format, size) if upgrading else widened(records, size)

    return Draft(layout, label, added_fields, remarks, lambda: map(converted, scan.records()))


def las_to_las(scan: LasScan, *, compress: bool, added: Sequence[str], upgrade: bool) -> Output:
    draft = draft_of_las(scan, added=added, upgrade=upgrade)
    layout, label, remarks = draft.layout, draft.label, draft.remarks
    if layout.point_format != scan.layout.point_format:
        remarks.insert(
            0, f"Point format {scan.layout.point_format} becomes format {layout.point_format} of LAS 1.4."
        )
    if octree := [record.kind for record in layout.vlrs + layout.evlrs if record.kind[0] == COPC_USER]:
        layout = layout.without(*octree)
        remarks.append("The output is not COPC: to keep the octree, end its name in .copc.laz.")
    if compress:
        _check_waveforms_compress(scan)
    layout = with_compression(layout, compress, scan.chunk_table.settings if scan.chunk_table else None)

    def write(file: BinaryIO, edit: Edit) -> None:
        write_points(file, layout, map(edit, draft.blocks()))
        _copy_tail(scan, file, layout)

    size = scan.file_size if compress and scan.chunk_table else expected_size(layout) + len(scan.tail)
    if label.name == "classification" and label.bits:
        cure = "add --upgrade to write LAS 1.4, which holds classes up to 255"
        return Output(*draft.fields, size, remarks, write, cure)
    return Output(*draft.fields, size, remarks, write)


def _check_waveforms_compress(scan: LasScan) -> None:
    """lazrs 0.8 silently garbles the wave packets of formats 9 and 10 when the scanner channel changes."""
    if scan.layout.point_format not in (9, 10):
        return
    channel = next(field for field in scan.fields if field.name == "scanner_channel")
    settings = laz.settings_for(scan.layout, None)
    channels: set[int] = set()
    for records in scan.records():
        channels.update(np.unique(channel.read(records)).tolist())
        if len(channels) > 1 and not laz.is_lossless(settings, records):
            raise SatpcError(
                f"{scan.path} has waveforms from several scanner channels, which lazrs would damage: "
                "write .las, and compress that with laszip."
            )


def _same_field(field: Field, old: Layout, new: Layout) -> Field:
    """Where a field has moved to. Its name alone is not enough: an extra field may repeat a standard name."""
    old_namesakes, new_namesakes = (
        [f for f in fields_of(each) if f.name == field.name] for each in (old, new)
    )
    return new_namesakes[old_namesakes.index(field) - len(old_namesakes)]


def with_added(
    layout: Layout, names: Sequence[str], label: Field, remarks: list[str]
) -> tuple[Layout, dict[str, Field]]:
    fields = {}
    for name in names:
        layout, fields[name] = _with_field(layout, name, label, remarks)
    return layout, fields


def _with_field(layout: Layout, name: str, label: Field, remarks: list[str]) -> tuple[Layout, Field]:
    extra = extra_bytes_of(layout)
    if existing := reusable(name, extra.fields, label, remarks):
        return layout, existing
    if len(layout.find(EXTRA_BYTES)) > 1:
        remarks.append(
            "The extra-bytes records are joined into one, so that other programs find every field."
        )
    field = Field(name, layout.record_size, np.dtype("<f4"))
    descriptors = (
        extra.descriptors
        + describe_untyped(layout.record_size - extra.end)
        + describe(field.name, field.dtype, ADDITIONS[name].description)
    )
    if len(descriptors) > MAX_VLR_BYTES or field.end > np.iinfo(np.uint16).max:
        raise SatpcError(
            f"The points have no room for one more extra field: leave out {ADDITIONS[name].flag}."
        )
    return layout.with_vlr(EXTRA_BYTES, descriptors, "Extra bytes").with_header(record_size=field.end), field


def with_compression(layout: Layout, compress: bool, old_settings: bytes | None = None) -> Layout:
    if not compress:
        return (
            layout.without(LASZIP).with_header(point_format=layout.point_format) if old_settings else layout
        )
    settings = laz.settings_for(layout, old_settings)
    return layout.with_vlr(LASZIP, settings, "LASzip").with_header(
        point_format=layout.point_format | COMPRESSED
    )


def expected_size(layout: Layout) -> int:
    return layout.count * layout.record_size // (_BEST_COMPRESSION if layout.is_compressed else 1)


def write_points(file: BinaryIO, layout: Layout, blocks: Iterable[np.ndarray]) -> None:
    """Write the file up to the end of its points."""
    file.write(layout.to_bytes())
    if layout.is_compressed:
        laz.compress(file, layout.find(LASZIP)[0], blocks)
    else:
        file.writelines(records.data for records in blocks)


def _copy_tail(scan: LasScan, file: BinaryIO, layout: Layout) -> None:
    """Copy what follows the points, less the EVLRs that `layout` drops, and point the header at it."""
    dropped = [record.span for record in scan.layout.evlrs if record not in layout.evlrs]
    shift = file.tell() - scan.tail.start

    def moved(position: int) -> int:
        if not scan.tail.start <= position <= scan.tail.stop:
            return position
        return position + shift - sum(len(span) for span in dropped if span.stop <= position)

    starts = [scan.tail.start, *(span.stop for span in dropped)]
    stops = [*(span.start for span in dropped), scan.tail.stop]
    for start, stop in zip(starts, stops, strict=True):
        file.writelines(scan.raw_bytes(start, stop))

    layout = layout.with_header(
        waveform_start=moved(int(layout.header["waveform_start"])),
        evlr_start=0 if dropped and not layout.evlrs else moved(int(layout.header["evlr_start"])),
    )
    if layout.is_compressed and scan.chunk_table:
        settings = laz.with_index_moved(layout.find(LASZIP)[0], moved)
        layout = layout.with_vlr(LASZIP, settings, "LASzip")
    file.seek(0)
    file.write(layout.to_bytes())

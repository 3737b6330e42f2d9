"""Reading LAS, LAZ and COPC."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from sat_pointcloud.core.units import Units
from sat_pointcloud.io.crs import GeoKeys, parse_crs, units_of
from sat_pointcloud.io.decoded import copied
from sat_pointcloud.io.fields import Field
from sat_pointcloud.io.las import laz
from sat_pointcloud.io.las.layout import (
    EXTRA_BYTES,
    GEO_KEYS,
    USES_WKT,
    WKT_RECORDS,
    Layout,
    Vlr,
    read_layout,
    read_waveforms,
)
from sat_pointcloud.io.las.points import STANDARD_FIELDS, STANDARD_SIZES, ExtraBytes
from sat_pointcloud.io.safety import damaged, reading
from sat_pointcloud.io.scan import BLOCK_POINTS, Scan, named_label_field, read_records
from sat_pointcloud.io.stretch import WIDE_PROJECTIONS

if TYPE_CHECKING:
    from pyproj import CRS


class LasScan(Scan):
    label: Field

    def __init__(self, path: Path, file: BinaryIO, label_field: str | None) -> None:
        size = path.stat().st_size
        stated = read_layout(path, file, size)
        self.layout = layout = stated.with_one_count()
        fields = fields_of(layout)
        label = named_label_field(path, fields, label_field or "classification")
        super().__init__(path, layout.count, fields, label)
        if counts := stated.rival_counts:
            self.notes.append(
                f"The header counts both {counts[0]:,} and {counts[1]:,} points; {self.count:,} are read."
            )
        self.chunk_table = laz.read_chunk_table(path, file, size, layout) if layout.is_compressed else None
        self.tail = self._find_tail(size)  # the bytes after the points: EVLRs, waveforms or anything else
        self.extended_records = layout.evlrs or self._uncounted_waveforms(file)

    def records(self, points: int = BLOCK_POINTS) -> Iterator[np.ndarray]:
        size = self.layout.record_size
        with self.opened() as file:
            if not self.chunk_table:
                file.seek(self.layout.points_start)
                yield from read_records(self.path, file, self.count, size, points)
            elif self.decoded and self.decoded.exists():
                with reading(self.decoded) as copy:
                    yield from read_records(self.decoded, copy, self.count, size, points)
            else:
                blocks = laz.decompress(self.path, file, self.layout, self.chunk_table, points)
                for block in copied(blocks, self.decoded, self.count * size) if self.decoded else blocks:
                    yield from (block[start : start + points] for start in range(0, len(block), points))

    def declared_units(self) -> Units | None:
        keys = self.geo_keys
        from_keys = keys.units() if keys else None
        if from_keys and not self.prefers_wkt:
            return from_keys
        crs = self._wkt_crs()
        from_wkt = units_of(crs)
        if crs and from_wkt and len(crs.axis_info) == 2 and keys and keys.vertical_unit:
            return replace(from_wkt, vertical=keys.vertical_unit)
        return from_wkt or from_keys

    def _parse_crs(self) -> CRS | None:
        keys = self.geo_keys
        if keys is None:
            return self._wkt_crs()
        return (self._wkt_crs() or keys.crs()) if self.prefers_wkt else (keys.crs() or self._wkt_crs())

    def _may_be_stretched(self) -> bool:
        keys = self.geo_keys
        if keys and keys.horizontal_code and not self.prefers_wkt:
            return keys.horizontal_code in WIDE_PROJECTIONS
        return super()._may_be_stretched()

    @property
    def prefers_wkt(self) -> bool:
        """Files often hold both kinds of CRS record. The header says which one counts."""
        return bool(self.layout.header["global_encoding"] & USES_WKT)

    @property
    def geo_keys(self) -> GeoKeys | None:
        return next(map(GeoKeys.parse, self.layout.find(GEO_KEYS)), None)

    def _wkt_crs(self) -> CRS | None:
        records = (data for kind in WKT_RECORDS for data in self.layout.find(kind))
        texts = (data.split(b"\0")[0].decode(errors="replace") for data in records)
        return next(filter(None, map(parse_crs, texts)), None)

    def _uncounted_waveforms(self, file: BinaryIO) -> tuple[Vlr, ...]:
        start = int(self.layout.header["waveform_start"])
        record = read_waveforms(file, start, self.tail.stop) if start in self.tail else None
        return (record,) if record else ()

    def _find_tail(self, file_size: int) -> range:
        layout = self.layout
        end = layout.evlrs[0].span.start if layout.evlrs else file_size
        waveforms = int(layout.header["waveform_start"])
        if table := self.chunk_table:
            if end < table.start:
                raise damaged(self.path, "its EVLRs start among its points")
            pointers = [start for start in (waveforms, table.index_start) if table.start < start < end]
            return range(min([end, *pointers]), file_size)
        room = max(0, end - layout.points_start) // layout.record_size
        if room < self.count:
            raise damaged(self.path, f"its header claims {self.count:,} points and it holds {room:,}")
        points_end = layout.points_start + self.count * layout.record_size
        if room > self.count and not points_end <= waveforms < end:
            self.notes.append(
                f"The header counts {self.count:,} points, but the file has room for {room:,}; "
                "the rest is copied unread."
            )
        return range(points_end, file_size)


def extra_bytes_of(layout: Layout) -> ExtraBytes:
    """The standard allows one extra-bytes record. Where there are more, they follow one another."""
    return ExtraBytes(
        b"".join(layout.find(EXTRA_BYTES)), STANDARD_SIZES[layout.point_format], layout.record_size
    )


def fields_of(layout: Layout) -> list[Field]:
    standard = STANDARD_FIELDS[layout.point_format]
    scaling = zip(
        standard[:3], layout.header["scale"].tolist(), layout.header["offset"].tolist(), strict=True
    )
    coordinates = [replace(field, scale=scale, offset=offset) for field, scale, offset in scaling]
    return [*coordinates, *standard[3:], *extra_bytes_of(layout).fields]

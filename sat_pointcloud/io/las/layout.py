"""Where everything is in a LAS file: header, VLRs, points, and whatever follows them."""

from __future__ import annotations

import struct
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.las.points import STANDARD_SIZES
from sat_pointcloud.io.safety import damaged
from sat_pointcloud.io.scan import check_count

# The header of LAS 1.5. Those of earlier versions are its first bytes.
HEADER = np.dtype(
    [
        ("signature", "S4"),
        ("source_id", "<u2"),
        ("global_encoding", "<u2"),
        ("project_id", "V16"),
        ("major", "u1"),
        ("minor", "u1"),
        ("system", "S32"),
        ("software", "S32"),
        ("created", "<u2", 2),
        ("header_size", "<u2"),
        ("points_start", "<u4"),
        ("vlr_count", "<u4"),
        ("point_format", "u1"),
        ("record_size", "<u2"),
        ("legacy_count", "<u4"),
        ("legacy_count_by_return", "<u4", 5),
        ("scale", "<f8", 3),
        ("offset", "<f8", 3),
        ("bounds", "<f8", (3, 2)),  # maximum, then minimum
        ("waveform_start", "<u8"),
        ("evlr_start", "<u8"),
        ("evlr_count", "<u4"),
        ("count", "<u8"),
        ("count_by_return", "<u8", 15),
        ("times", "<f8", 2),
        ("time_offset", "<u2"),  # in millions of seconds
    ]
)
HEADER_SIZES = {0: 227, 1: 227, 2: 227, 3: 235, 4: 375, 5: 393}
COMPRESSED = 0x80  # in the point format
USES_WKT = 0x10  # in the global encoding
USES_TIME_OFFSET = 0x40  # there too

Kind = tuple[str, int]  # a record's user ID and record ID
EXTRA_BYTES = ("LASF_Spec", 4)
GEO_KEYS = ("LASF_Projection", 34735)
WKT = ("LASF_Projection", 2112)
WKT_RECORDS = (("LASF_Projection", 4224), WKT, ("liblas", 2112))  # the fullest first: PDAL's WKT 2
WAVEFORMS = ("LASF_Spec", 65535)
LASTOOLS_INDEX = ("LAStools", 30)
COPC_USER = "copc"
LASZIP = ("laszip encoded", 22204)

MAX_METADATA_BYTES = 100_000_000
MAX_RECORDS = 100_000
MAX_VLR_BYTES = 65_535
_VLR = struct.Struct("<H16sHH32s")
_EVLR = struct.Struct("<H16sHQ32s")


@dataclass(frozen=True)
class Vlr:
    user: bytes
    number: int
    data: bytes
    description: bytes = b""
    reserved: int = 0
    span: range = range(0)  # an EVLR's bytes in its file; it is copied from there and may have no `data`

    @classmethod
    def new(cls, kind: Kind, data: bytes, description: str) -> Vlr:
        return cls(kind[0].encode(), kind[1], data, description.encode())

    @property
    def kind(self) -> Kind:
        return self.user.split(b"\0")[0].decode("latin-1"), self.number

    def to_bytes(self, *, extended: bool = False) -> bytes:
        head = _EVLR if extended else _VLR
        return head.pack(self.reserved, self.user, self.number, len(self.data), self.description) + self.data


@dataclass(frozen=True, eq=False)
class Layout:
    header: np.ndarray  # one HEADER, with zeros for what its version lacks
    header_extension: bytes = b""  # a vendor's bytes after the standard header
    vlrs: tuple[Vlr, ...] = ()
    padding: bytes = b""  # between the VLRs and the points
    evlrs: tuple[Vlr, ...] = ()

    @property
    def point_format(self) -> int:
        return int(self.header["point_format"]) & 0x3F

    @property
    def is_compressed(self) -> bool:
        return int(self.header["point_format"]) != self.point_format

    @property
    def record_size(self) -> int:
        return int(self.header["record_size"])

    @property
    def points_start(self) -> int:
        return int(self.header["points_start"])

    @property
    def count(self) -> int:
        """The standard trusts the legacy count. But compressed points that are left unread would be lost."""
        legacy, modern = int(self.header["legacy_count"]), int(self.header["count"])
        return max(legacy, modern) if self.is_compressed else legacy or modern

    @property
    def rival_counts(self) -> tuple[int, int] | None:
        legacy, modern = int(self.header["legacy_count"]), int(self.header["count"])
        return (legacy, modern) if legacy and modern and legacy != modern else None

    def find(self, kind: Kind) -> list[bytes]:
        return [record.data for record in self.vlrs + self.evlrs if record.kind == kind]

    def with_header(self, **values: Any) -> Layout:
        header = self.header.copy()
        for name, value in values.items():
            header[name] = value
        return replace(self, header=header)

    def with_one_count(self) -> Layout:
        return self.with_header(legacy_count=self.count, count=self.count) if self.rival_counts else self

    def without_legacy_counts(self) -> Layout:
        """With the counts in the fields of LAS 1.4 alone, as formats 6 to 10 must have them."""
        by_return = self.header["count_by_return"]
        if not by_return.any():
            by_return = np.pad(self.header["legacy_count_by_return"], (0, 10))
        return self.with_header(
            count=self.count, count_by_return=by_return, legacy_count=0, legacy_count_by_return=0
        )

    def without(self, *kinds: Kind) -> Layout:
        return replace(
            self,
            vlrs=tuple(record for record in self.vlrs if record.kind not in kinds),
            evlrs=tuple(record for record in self.evlrs if record.kind not in kinds),
        )

    def with_vlr(self, kind: Kind, data: bytes, description: str) -> Layout:
        """Make this the only record of its kind, in the place of the first that there was."""
        others = self.without(kind)
        old = [(index, record) for index, record in enumerate(self.vlrs) if record.kind == kind]
        index, record = old[0] if old else (len(self.vlrs), Vlr.new(kind, data, description))
        return replace(others, vlrs=(*others.vlrs[:index], replace(record, data=data), *others.vlrs[index:]))

    def to_bytes(self) -> bytes:
        """Everything before the points."""
        standard_size = HEADER_SIZES[int(self.header["minor"])]
        header_size = standard_size + len(self.header_extension)
        rest = b"".join(record.to_bytes() for record in self.vlrs) + self.padding
        header = self.with_header(
            header_size=header_size,
            points_start=header_size + len(rest),
            vlr_count=len(self.vlrs),
            evlr_count=len(self.evlrs),
        ).header
        return header.tobytes()[:standard_size] + self.header_extension + rest


def read_layout(path: Path, file: BinaryIO, file_size: int) -> Layout:
    header = _read_header(path, file)
    header_size, points_start = int(header["header_size"]), int(header["points_start"])
    if not header_size <= points_start <= file_size:
        raise damaged(path, "its points would start outside the file")
    if points_start > MAX_METADATA_BYTES or max(header["vlr_count"], header["evlr_count"]) > MAX_RECORDS:
        raise damaged(
            path, f"it claims over {MAX_RECORDS:,} VLRs or {MAX_METADATA_BYTES // 10**6} MB of them"
        )
    extension = file.read(header_size - file.tell())
    vlrs = tuple(_read_vlr(path, file, points_start) for _ in range(header["vlr_count"]))
    padding = file.read(points_start - file.tell())
    file.seek(min(int(header["evlr_start"]), file_size))
    evlrs = tuple(_read_evlr(path, file, file_size) for _ in range(header["evlr_count"]))
    layout = Layout(header, extension, vlrs, padding, evlrs)
    _check_points(path, layout)
    return layout


def _read_header(path: Path, file: BinaryIO) -> np.ndarray:
    start = file.read(HEADER_SIZES[0])
    if len(start) < HEADER_SIZES[0]:
        raise damaged(path, "it ends inside its header")
    major, minor = start[24:26]
    if major != 1 or minor not in HEADER_SIZES:
        raise SatpcError(f"{path} claims to be LAS {major}.{minor}: export it as LAS 1.0 to 1.5.")
    size = HEADER_SIZES[minor]
    start += file.read(size - len(start))
    header = np.frombuffer(start.ljust(HEADER.itemsize, b"\0"), HEADER).reshape(())
    if min(len(start), int(header["header_size"])) < size:
        raise damaged(path, f"its header is too short for LAS 1.{minor}")
    return header


def _read_vlr(path: Path, file: BinaryIO, end: int) -> Vlr:
    if file.tell() + _VLR.size <= end:
        reserved, user, number, size, description = _VLR.unpack(file.read(_VLR.size))
        if file.tell() + size <= end:
            return Vlr(user, number, file.read(size), description, reserved)
    raise damaged(path, "its VLRs run into its points")


def _read_evlr(path: Path, file: BinaryIO, end: int) -> Vlr:
    start = file.tell()
    if start + _EVLR.size <= end:
        reserved, user, number, size, description = _EVLR.unpack(file.read(_EVLR.size))
        record = Vlr(user, number, b"", description, reserved, range(start, file.tell() + size))
        if record.span.stop <= end:
            # Other records, such as waveforms, can take gigabytes and are only ever copied.
            if record.kind in (EXTRA_BYTES, GEO_KEYS, *WKT_RECORDS) and size <= MAX_METADATA_BYTES:
                record = replace(record, data=file.read(size))
            file.seek(record.span.stop)
            return record
    raise damaged(path, "it ends before its last EVLR does")


def read_waveforms(file: BinaryIO, start: int, end: int) -> Vlr | None:
    """The one EVLR of LAS 1.3, which its header points at but does not count."""
    file.seek(start)
    with suppress(SatpcError):
        if (record := _read_evlr(Path(), file, end)).kind[1] == WAVEFORMS[1]:
            return record
    return None


def _check_points(path: Path, layout: Layout) -> None:
    if layout.point_format not in STANDARD_SIZES:
        raise SatpcError(f"{path} has point format {layout.point_format}: export it in one of 0 to 10.")
    if layout.record_size < STANDARD_SIZES[layout.point_format]:
        raise damaged(path, f"its records are too short for point format {layout.point_format}")
    scale, offset = layout.header["scale"], layout.header["offset"]
    if not (np.all(scale != 0) and np.all(np.abs([scale, offset]) < 1e100)):
        raise damaged(path, "a scale or an offset of its coordinates is zero, absurd or not a number")
    check_count(path, layout.count)

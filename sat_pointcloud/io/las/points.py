"""The fields of point formats 0 to 10, and those that an extra-bytes record adds."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sat_pointcloud.io.fields import Field, packed


def _bit_fields(start: int, **widths: int) -> Iterator[Field]:
    shift = 0
    for name, bits in widths.items():
        yield Field(name, start, np.dtype("u1"), bits, shift)
        shift += bits


_COMMON = packed([("x", "<i4"), ("y", "<i4"), ("z", "<i4"), ("intensity", "<u2")])
_LEGACY = [
    *_COMMON,
    *_bit_fields(14, return_number=3, number_of_returns=3, scan_direction_flag=1, edge_of_flight_line=1),
    *_bit_fields(15, classification=5, synthetic=1, key_point=1, withheld=1),
    *packed([("scan_angle", "i1"), ("user_data", "u1"), ("point_source_id", "<u2")], start=16),
]
_EXTENDED = [
    *_COMMON,
    *_bit_fields(14, return_number=4, number_of_returns=4),
    *_bit_fields(
        15,
        synthetic=1,
        key_point=1,
        withheld=1,
        overlap=1,
        scanner_channel=2,
        scan_direction_flag=1,
        edge_of_flight_line=1,
    ),
    *packed([("classification", "u1"), ("user_data", "u1")], start=16),
    Field("scan_angle", 18, np.dtype("<i2"), scale=0.006),  # degrees, as in the legacy formats
    Field("point_source_id", 20, np.dtype("<u2")),
]
_TIME = [("gps_time", "<f8")]
_RGB = [("red", "<u2"), ("green", "<u2"), ("blue", "<u2")]
_NIR = [("nir", "<u2")]
_WAVE = [
    ("wavepacket_index", "u1"),
    ("wavepacket_offset", "<u8"),
    ("wavepacket_size", "<u4"),
    ("return_point_wave_location", "<f4"),
    ("x_t", "<f4"),
    ("y_t", "<f4"),
    ("z_t", "<f4"),
]
STANDARD_FIELDS = {
    number: (*core, *packed(additions, start=core[-1].end))
    for number, (core, additions) in enumerate(
        [
            (_LEGACY, []),
            (_LEGACY, _TIME),
            (_LEGACY, _RGB),
            (_LEGACY, _TIME + _RGB),
            (_LEGACY, _TIME + _WAVE),
            (_LEGACY, _TIME + _RGB + _WAVE),
            (_EXTENDED, _TIME),
            (_EXTENDED, _TIME + _RGB),
            (_EXTENDED, _TIME + _RGB + _NIR),
            (_EXTENDED, _TIME + _WAVE),
            (_EXTENDED, _TIME + _RGB + _NIR + _WAVE),
        ]
    )
}
STANDARD_SIZES = {number: fields[-1].end for number, fields in STANDARD_FIELDS.items()}

# Type, options, name, three scales, three offsets and description; no-data, minimum and maximum are skipped.
_DESCRIPTOR = struct.Struct("<2xBB32s76x3d3d32s")
_TYPES = [np.dtype(f"<{code}") for code in ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8")]
_UNTYPED = 0  # its options byte holds its size
_HAS_NO_DATA, _HAS_SCALE, _HAS_OFFSET = 0x01, 0x08, 0x10
_NO_DATA_START = 40  # in a descriptor: three 8-byte numbers, unsigned, signed or floating as the field is


class ExtraBytes:
    """What extra-bytes descriptors say about the end of each record, as far as they make sense."""

    def __init__(self, descriptors: bytes, start: int, record_size: int) -> None:
        self.fields: list[Field] = []
        self.descriptors = b""  # those that were understood
        self.start = start
        self.end = start  # where the undescribed bytes begin
        for at in range(0, len(descriptors) - _DESCRIPTOR.size + 1, _DESCRIPTOR.size):
            descriptor = descriptors[at : at + _DESCRIPTOR.size]
            kind, options = descriptor[2:4]
            if kind > 3 * len(_TYPES):
                break
            fields = [] if kind == _UNTYPED else _described_fields(descriptor, self.end)
            end = fields[-1].end if fields else self.end + options
            if end > record_size:
                break
            self.fields += fields
            self.descriptors += descriptor
            self.end = end


def _described_fields(descriptor: bytes, start: int) -> list[Field]:
    """One field, or one for each element of the two- and three-element arrays that LAS once allowed."""
    kind, options, raw_name, *numbers, _ = _DESCRIPTOR.unpack(descriptor)
    name = raw_name.split(b"\0")[0].decode(errors="replace")
    more, type_index = divmod(kind - 1, len(_TYPES))
    names = [f"{name}_{index}" for index in range(more + 1)] if more else [name]
    no_data = np.frombuffer(descriptor, f"<{_TYPES[type_index].kind}8", 3, _NO_DATA_START).tolist()
    return [
        replace(
            field,
            scale=(scale or 1.0) if options & _HAS_SCALE else 1.0,
            offset=offset if options & _HAS_OFFSET else 0.0,
            no_data=missing if options & _HAS_NO_DATA and not math.isnan(missing) else None,
        )
        for field, scale, offset, missing in zip(
            packed([(name, _TYPES[type_index]) for name in names], start),
            numbers[:3],
            numbers[3:],
            no_data,
            strict=False,
        )
    ]


def describe(name: str, dtype: np.dtype, description: str = "") -> bytes:
    kind = _TYPES.index(dtype.newbyteorder("<")) + 1
    return _DESCRIPTOR.pack(kind, 0, name.encode(errors="replace"), *[0.0] * 6, description.encode())


def describe_untyped(size: int) -> bytes:
    """Descriptors that only step over `size` bytes."""
    # Readers take bits 3 and 4 of the size for the scale and offset flags, so sizes stay below 8.
    return b"".join(
        _DESCRIPTOR.pack(_UNTYPED, min(7, size - at), f"undocumented_{at}".encode(), *[0.0] * 6, b"")
        for at in range(0, size, 7)
    )


def with_untyped_bytes_apart(descriptors: bytes) -> bytes:
    """One descriptor for each untyped byte. QGIS 3.44 crashes on a COPC file that has a longer one."""
    parts = []
    for at in range(0, len(descriptors), _DESCRIPTOR.size):
        descriptor = descriptors[at : at + _DESCRIPTOR.size]
        kind, size, name, *numbers, description = _DESCRIPTOR.unpack(descriptor)
        if kind != _UNTYPED or size == 1:
            parts.append(descriptor)
            continue
        stem = name.split(b"\0")[0][:27]
        parts += [
            _DESCRIPTOR.pack(kind, 1, b"%s_%d" % (stem, index), *numbers, description)
            for index in range(size)
        ]
    return b"".join(parts)

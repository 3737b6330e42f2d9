"""Files built and taken apart straight from the specifications, with none of the code under test."""

import io
import struct
from dataclasses import dataclass
from pathlib import Path

import laspy
import lazrs
import numpy as np
import plyfile
import pytest

from sat_pointcloud.core.errors import SatpcError

RECORD_SIZES = [20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67]
LAST_FORMATS = {0: 1, 1: 1, 2: 3, 3: 5, 4: 10, 5: 10}
VERSIONS_AND_FORMATS = [
    (minor, number) for minor, last in LAST_FORMATS.items() for number in range(6 * (minor == 5), last + 1)
]
LASZIP = b"laszip encoded"


def refused(pattern):
    """Expect a SatpcError of one line that matches `pattern`."""
    return pytest.raises(SatpcError, match=rf"\A.*(?:{pattern}).*\Z")


def vlr(user, number, data, extended=False):
    layout = "<H16sHQ32s" if extended else "<H16sHH32s"
    return struct.pack(layout, 0xAABB, user, number, len(data), b"caf\xe9\0junk") + data


def wkt_vlr(wkt, extended=False):
    return vlr(b"LASF_Projection", 2112, wkt.encode() + b"\0", extended)


def geo_keys_vlr(keys):
    entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys.items())]
    return vlr(b"LASF_Projection", 34735, np.array(entries, "<u2").tobytes())


def extra_field(name, data_type, options=0, scale=0.0):
    return struct.pack("<2xBB32s76xd72x", data_type, options, name, scale)


def random_records(point_format, count, extra_bytes=0, seed=0):
    """Every bit is random, so that any bit that is lost or moved shows."""
    size = RECORD_SIZES[point_format] + extra_bytes
    records = np.random.default_rng(seed).integers(0, 256, (count, size), np.uint8)
    if point_format >= 9:
        records[:, 15] |= 0b110000  # one scanner channel, or lazrs could not compress the waveforms
    return records


def make_las(name, records, minor=4, point_format=6, *, vlrs=(), evlrs=(), waveforms=b"", encoding=0):
    """A LAS or LAZ file, with a vendor's bytes after its header and after its VLRs."""
    header_size = {3: 235, 4: 375, 5: 393}.get(minor, 227)
    compress = name.endswith(".laz")
    if compress:
        codec = lazrs.LazVlr.new_for_compression(point_format, records.shape[1] - RECORD_SIZES[point_format])
        vlrs = [*vlrs, vlr(LASZIP, 22204, codec.record_data())]
    file = io.BytesIO()
    file.write(bytes(header_size) + b"own" + b"".join(vlrs) + b"\xdd\xcc")
    points_start = file.tell()
    if compress:
        compressor = lazrs.LasZipCompressor(file, codec)
        compressor.compress_many(records.tobytes())
        compressor.done()
    else:
        file.write(records.tobytes())
    evlr_start = file.seek(0, io.SEEK_END) if evlrs or waveforms else 0
    file.write(b"".join(evlrs))
    waveform_start = file.tell() if waveforms else 0
    file.write(vlr(b"LASF_Spec", 65535, waveforms, extended=True) if waveforms else b"")

    legacy_count = len(records) if point_format < 6 else 0
    header = struct.pack(
        "<4sHH16sBB32s32sHH", b"LASF", 7, encoding, b"g" * 16, 1, minor, b"s", b"\xe9", 60, 2020
    )
    header += struct.pack("<HIIB", header_size + 3, points_start, len(vlrs), point_format | 128 * compress)
    header += struct.pack("<H6I", records.shape[1], legacy_count, legacy_count, 0, 0, 0, 0)
    header += struct.pack("<12d", 0.01, 0.01, 0.001, 500_000, 6_000_000, -10, *range(6))
    header += struct.pack("<QQIQ", waveform_start, evlr_start, len(evlrs) + bool(waveforms), len(records))
    header += bytes(120) + struct.pack("<2dH", 9.5, 1.5, 1400)
    file.seek(0)
    file.write(header[:header_size])
    Path(name).write_bytes(file.getvalue())
    return Path(name)


def as_early_laszip(path):
    """Its one stream is a chunk with no pointer before it and no table after, and its chunk size is 0."""
    data = path.read_bytes()
    start = int.from_bytes(data[96:100], "little")
    table = int.from_bytes(data[start : start + 8], "little")
    path.write_bytes(data[:start] + data[start + 8 : table])
    patch(path, data.index(LASZIP) + 52, "<H10xI", 1, 0)
    return path


def patch(path, position, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, position, *values)
    path.write_bytes(data)


@dataclass
class Parts:
    header: bytes  # with zeros for the sizes and positions that a rewrite may move
    vlrs: list[bytes]  # all but that of LASzip
    padding: bytes
    records: np.ndarray
    evlrs: list[bytes]
    waveforms: bytes

    @property
    def around_points(self):
        return self.header, self.vlrs, self.padding, self.evlrs, self.waveforms


def take_apart(path):
    data = Path(path).read_bytes()
    header_size, points_start, vlr_count, point_format, size, count = struct.unpack_from("<HIIBHI", data, 94)
    waveform_start = struct.unpack_from("<Q", data, 227)[0] if data[25] >= 3 else 0
    evlr_start, evlr_count, count = struct.unpack_from("<QIQ", data, 235) if data[25] >= 4 else (0, 0, count)

    def records_from(position, how_many, head, length_layout):
        for _ in range(how_many):
            end = position + head + struct.unpack_from(length_layout, data, position + 20)[0]
            yield data[position:end]
            position = end

    vlrs = list(records_from(header_size, vlr_count, 54, "<H"))
    points = bytearray(data[points_start : points_start + count * size].ljust(count * size))
    if point_format & 128:
        file = io.BytesIO(data)
        file.seek(points_start)
        (codec,) = (record[54:] for record in vlrs if LASZIP in record[:18])
        lazrs.LasZipDecompressor(file, codec).decompress_many(points)
    header = bytearray(data[:header_size])
    header[96:107] = bytes(11)
    moving = {3: 8, 4: 20, 5: 20}.get(data[25], 0)
    header[227 : 227 + moving] = bytes(moving)
    return Parts(
        header=bytes(header),
        vlrs=[record for record in vlrs if LASZIP not in record[:18]],
        padding=data[header_size + sum(map(len, vlrs)) : points_start],
        records=np.frombuffer(points, np.uint8).reshape(count, size),
        evlrs=list(records_from(evlr_start, evlr_count, 60, "<Q")),
        waveforms=b"".join(records_from(waveform_start, bool(waveform_start), 60, "<Q")),
    )


def with_classes(records, point_format, labels):
    expected = records.copy()
    if point_format < 6:
        expected[:, 15] = (expected[:, 15] & 0b11100000) | labels
    else:
        expected[:, 16] = labels
    return expected


def make_survey(name, xyz, labels=0, vlrs=(), scale=0.001, **fields):
    """An ordinary LAS 1.4 file of given points, written by laspy."""
    header = laspy.LasHeader(version="1.4", point_format=7)
    header.scales, header.offsets = [scale, scale, 0.001], np.floor(np.min(xyz, axis=0))
    header.vlrs = [laspy.VLR(record[2:18].strip(b"\0").decode(), *_id_and_data(record)) for record in vlrs]
    las = laspy.LasData(header)
    las.xyz = np.asarray(xyz, float)
    las.classification = np.broadcast_to(labels, len(xyz))
    for field, values in fields.items():
        las[field] = values
    las.write(name)
    return Path(name)


def _id_and_data(record):
    return int.from_bytes(record[18:20], "little"), "", record[54:]


def make_ply(name, flavour="<", *, lists=False, **columns):
    """A PLY file written by plyfile, with an element before the vertices and one after."""
    types = [(key, values.dtype) for key, values in columns.items()]
    count = len(columns["x"])
    vertices = np.empty(count, types[:1] + [("links", object)] * lists + types[1:])
    for key, values in columns.items():
        vertices[key] = values
    for row in range(count * lists):
        vertices["links"][row] = np.arange(1 + row % 3, dtype="i4")
    faces = np.array([([0, 1, 2], 7)], [("vertex_indices", "i4", 3), ("kind", "u1")])
    elements = [("camera", faces), ("vertex", vertices), ("face", faces)]
    ply = plyfile.PlyData(
        [plyfile.PlyElement.describe(table, title) for title, table in elements],
        text=flavour == "text",
        byte_order="=" if flavour == "text" else flavour,
        comments=["made  by a test"],
    )
    # plyfile writes the scalars of a row with lists in native order, whatever the header says.
    if flavour == ">" and lists:
        for key in columns:
            ply["vertex"].data[key] = columns[key].byteswap()
    ply.write(name)
    return Path(name)

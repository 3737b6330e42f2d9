"""A projection that a LAS file spells out key by key. GDAL reads those, if they come in a TIFF."""

from __future__ import annotations

import struct
import warnings
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.io.crs import parse_crs
from sat_pointcloud.io.las.layout import GEO_KEYS
from sat_pointcloud.io.las.scan import LasScan
from sat_pointcloud.io.scan import Scan

if TYPE_CHECKING:
    from pyproj import CRS

_PROJECTION_KEYS = (3074, 3075)  # its code, and its method
_TEXT, _SHORT, _DOUBLE = (2, 1), (3, 2), (12, 8)  # TIFF's code for a type, and its size
_RECORDS = {34735: _SHORT, 34736: _DOUBLE, 34737: _TEXT}  # LAS numbers its records as TIFF does its tags
# Width, height, bits, black is zero, where the pixel is, and its length. Any byte serves as the pixel.
_ONE_PIXEL = {256: 1, 257: 1, 258: 8, 262: 1, 273: 1, 279: 1}


def spelled_out_crs(scan: Scan) -> CRS | None:
    if not (isinstance(scan, LasScan) and scan.geo_keys and find_spec("rasterio")):
        return None
    keys = np.frombuffer(directory := scan.layout.find(GEO_KEYS)[0], "<u2", len(directory) // 2)[4::4]
    if not np.isin(keys, _PROJECTION_KEYS).any():
        return None
    import rasterio

    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.Env(GTIFF_REPORT_COMPD_CS=True),
        rasterio.MemoryFile(_tiff(scan)) as memory,
    ):
        try:
            with memory.open() as image:
                crs = parse_crs(image.crs.to_wkt()) if image.crs else None
        except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError):
            return None
    return crs if crs and (crs.is_projected or (crs.is_geographic and scan.units.angular)) else None


def _tiff(scan: LasScan) -> bytes:
    entries = [struct.pack("<HHII", tag, _SHORT[0], 1, value) for tag, value in _ONE_PIXEL.items()]
    values = b""
    for tag, (kind, size) in _RECORDS.items():
        for data in scan.layout.find((GEO_KEYS[0], tag))[:1]:
            padded = data + bytes(16 - len(data) % 8)  # too long to belong in the entry itself
            entries.append(struct.pack("<HHII", tag, kind, len(padded) // size, 8 + len(values)))
            values += padded
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4)
    return struct.pack("<2sHI", b"II", 42, 8 + len(values)) + values + directory

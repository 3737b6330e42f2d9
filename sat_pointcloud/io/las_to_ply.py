"""From LAS to binary PLY: every field that PLY has a type for becomes a vertex property."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from sat_pointcloud.core.units import Units
from sat_pointcloud.io.crs import as_wkt
from sat_pointcloud.io.fields import WITHHELD, Field, distinct_names, find_field, packed, recast
from sat_pointcloud.io.las.layout import COPC_USER, EXTRA_BYTES, GEO_KEYS, LASZIP, WKT_RECORDS
from sat_pointcloud.io.las.scan import LasScan, extra_bytes_of
from sat_pointcloud.io.output import Edit, Output, reusable
from sat_pointcloud.io.ply.header import CRS_COMMENT, declaration, has_type_for
from sat_pointcloud.io.ply.write import label_type


def las_to_ply(scan: LasScan, *, largest_code: int, added: Sequence[str]) -> Output:
    sources = [field for field in scan.fields if field == scan.label or has_type_for(_value_type(field))]
    remarks = _losses(scan, sources)
    types = [_value_type(field) for field in sources]
    label_index = sources.index(scan.label)
    if types[label_index].kind != "f":
        types[label_index] = np.dtype(label_type(largest_code) if types[label_index] == np.uint8 else "<i4")
    fields = packed(zip(distinct_names(field.name for field in sources), types, strict=True))
    pairs = list(zip(sources, fields, strict=True))
    label = fields[label_index]

    added_fields = {}
    for name in added:
        if not (field := reusable(name, fields, label, remarks)):
            fields.append(field := Field(name, fields[-1].end, np.dtype("<f4")))
        added_fields[name] = field

    def write(file: BinaryIO, edit: Edit) -> None:
        crs = [f"{CRS_COMMENT} {' '.join(as_wkt(scan.crs).splitlines())}"] if scan.crs else []
        lines = ["ply", "format binary_little_endian 1.0", *crs, f"element vertex {scan.count}"]
        file.write("\n".join([*lines, *map(declaration, fields), "end_header\n"]).encode())
        file.writelines(edit(recast(records, pairs, fields[-1].end)).data for records in scan.records())

    return Output(
        label, added_fields, find_field(fields, WITHHELD), scan.count * fields[-1].end, remarks, write
    )


def _value_type(field: Field) -> np.dtype:
    return np.dtype("<f8") if field.is_scaled or field.name in ("x", "y", "z") else field.dtype


def _losses(scan: LasScan, carried: list[Field]) -> list[str]:
    layout = scan.layout
    lost = ["the LAS header"]
    understood = {EXTRA_BYTES, LASZIP, *WKT_RECORDS}
    others = [
        record
        for record in layout.vlrs + layout.evlrs
        if record.kind not in understood and record.kind[0] not in (GEO_KEYS[0], COPC_USER)
    ]
    if others:
        lost.append(f"its other records ({', '.join(sorted({repr(record.kind[0]) for record in others}))})")
    if scan.crs is None and layout.find(GEO_KEYS):
        lost.append("the GeoTIFF keys")
    if scan.crs is None and scan.units != Units():
        lost.append(f"the units ({scan.units})")
    lost += [f"the 64-bit field {field.name!r}" for field in scan.fields if field not in carried]
    extra = extra_bytes_of(layout)
    if unnamed := layout.record_size - extra.start - sum(field.dtype.itemsize for field in extra.fields):
        lost.append(f"{unnamed} extra bytes a point that have no type")
    return [f"PLY cannot carry over {', '.join(lost)}."]

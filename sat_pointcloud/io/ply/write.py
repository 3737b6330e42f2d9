"""Writing PLY from PLY: the input's own bytes, with the classes changed or added."""

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from sat_pointcloud.io.fields import WITHHELD, Field, find_field, widened
from sat_pointcloud.io.output import Edit, Output, reusable
from sat_pointcloud.io.ply.scan import PlyScan


def ply_to_ply(scan: PlyScan, *, largest_code: int, added: Sequence[str], withheld: bool) -> Output:
    remarks: list[str] = []
    new: list[Field] = []

    def add(name: str, dtype: str) -> Field:
        order = ">" if scan.header.is_big_endian else "<"
        new.append(Field(name, (new or scan.fields)[-1].end, np.dtype(order + dtype)))
        return new[-1]

    label = scan.label or add("classification", label_type(largest_code))
    added_fields = {name: reusable(name, scan.fields, label, remarks) or add(name, "f4") for name in added}
    flag = (find_field(scan.fields, WITHHELD) or add(WITHHELD, "u1")) if withheld else None
    edited = [label, *added_fields.values(), *filter(None, [flag])]
    record_size = (new or scan.fields)[-1].end

    def write(file: BinaryIO, edit: Edit) -> None:
        file.write(scan.header.to_bytes(new))
        file.writelines(scan.raw_bytes(scan.body_start, scan.vertices_start))
        position = scan.vertices_start
        for block in scan.blocks():
            file.write(block.to_bytes(edit(widened(block.records.copy(), record_size)), edited))
            position += block.size
        file.writelines(scan.raw_bytes(position, scan.file_size))

    size = scan.file_size + scan.count * (record_size - scan.fields[-1].end)
    return Output(label, added_fields, flag, size, remarks, write)


def label_type(largest_code: int) -> str:
    return "u1" if largest_code <= 255 else "i4"

"""From PLY to LAS 1.4: a property becomes the standard field of its name, or else an extra field."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.crs import as_wkt
from sat_pointcloud.io.fields import Field, distinct_names, find_field, recast
from sat_pointcloud.io.las.layout import EXTRA_BYTES, HEADER, MAX_VLR_BYTES, USES_WKT, WKT, Layout
from sat_pointcloud.io.las.points import STANDARD_FIELDS, STANDARD_SIZES, describe
from sat_pointcloud.io.las.scan import fields_of
from sat_pointcloud.io.las.write import Draft, expected_size, with_added, with_compression, write_points
from sat_pointcloud.io.output import Edit, Output
from sat_pointcloud.io.ply.scan import PlyScan

_DECIMALS = range(2, 10)  # the coordinate scales on offer, from 0.01 down
_COLOURS = ("red", "green", "blue")
_STANDARD = {field.name: field for field in STANDARD_FIELDS[8]}  # the fullest format with no waveforms


@dataclass
class _Survey:
    """What must be known about all the points before the header can be written."""

    low: np.ndarray
    high: np.ndarray
    exact_decimals: set[int]  # those that hold every coordinate
    standard: dict[str, Field]  # the properties whose every value fits a standard field, by its name
    count_by_return: np.ndarray


def ply_to_las(scan: PlyScan, *, compress: bool, added: Sequence[str]) -> Output:
    draft = draft_of_ply(scan, added=added)
    layout = with_compression(draft.layout, compress)

    def write(file: BinaryIO, edit: Edit) -> None:
        write_points(file, layout, map(edit, draft.blocks()))

    cure = "write PLY, or use other codes"
    return Output(*draft.fields, expected_size(layout), draft.remarks, write, cure)


def draft_of_ply(scan: PlyScan, *, added: Sequence[str]) -> Draft:
    survey = _survey(scan)
    remarks = _losses(scan)
    carried = {*survey.standard.values(), scan.label, *(find_field(scan.fields, name) for name in "xyz")}
    extras = [field for field in scan.fields if field not in carried]
    layout = _new_layout(scan, survey, extras, remarks)

    fields = fields_of(layout)
    first_extra = len(STANDARD_FIELDS[layout.point_format])
    named = {field.name: field for field in fields[:first_extra]}
    pairs = [(_in_16_bits(field, name), named[name]) for name, field in survey.standard.items()]
    pairs += zip(extras, fields[first_extra:], strict=True)
    label = named["classification"]
    layout, added_fields = with_added(layout, added, label, remarks)

    def converted(vertices: np.ndarray) -> np.ndarray:
        records = recast(vertices, pairs, layout.record_size)
        for name, values in zip("xyz", scan.coordinates(vertices).T, strict=True):
            named[name].write(records, values)
        for name in {"return_number", "number_of_returns"} - survey.standard.keys():
            named[name].write(records, np.ones(len(records), np.uint8))
        codes = scan.labels(vertices)
        label.write(records, np.where(label.holds(codes), codes, 0))
        return records

    return Draft(layout, label, added_fields, remarks, lambda: map(converted, scan.records()))


def _survey(scan: PlyScan) -> _Survey:
    namesakes = {
        name: find_field(scan.fields, name) for name in _STANDARD if name not in (*"xyz", "classification")
    }
    standard = {name: field for name, field in namesakes.items() if field and field != scan.label}
    survey = _Survey(
        np.full(3, np.inf), np.full(3, -np.inf), set(_DECIMALS), standard, np.zeros(16, np.int64)
    )
    is_single = any(
        field.dtype.str[1:] == "f4" for field in scan.fields if field.name.lower() in tuple("xyz")
    )
    precision = 2 * float(np.finfo(np.float32 if is_single else np.float64).eps)
    for records in scan.records():
        xyz = scan.coordinates(records)
        if not (np.abs(xyz) < 1e15).all():
            raise SatpcError(
                f"{scan.path} has coordinates that LAS cannot hold, such as NaN: write PLY instead."
            )
        survey.low, survey.high = np.minimum(survey.low, xyz.min(0)), np.maximum(survey.high, xyz.max(0))
        slack = precision * np.abs(xyz).max(0)
        survey.exact_decimals = {
            n for n in survey.exact_decimals if (np.abs(xyz.round(n) - xyz) <= slack).all()
        }
        for name, field in list(standard.items()):
            target = _STANDARD[name]
            if not target.holds(field.read(records), target.scale if target.is_scaled else 0).all():
                del standard[name]
        if returns := standard.get("return_number"):
            survey.count_by_return += np.bincount(returns.read(records).astype(np.intp), minlength=16)
    if "return_number" not in standard:
        survey.count_by_return[:] = 0
        survey.count_by_return[1] = scan.count
    return survey


def _new_layout(scan: PlyScan, survey: _Survey, extras: list[Field], remarks: list[str]) -> Layout:
    point_format = 8 if "nir" in survey.standard else 7 if survey.standard.keys() & _COLOURS else 6
    offset = np.rint((survey.low + survey.high) / 2)
    reach = np.maximum(survey.high - offset, offset - survey.low).max()
    finest = min(_DECIMALS[-1], math.floor(math.log10(np.iinfo(np.int32).max / max(reach, 1))))
    decimals = min([finest, *survey.exact_decimals])
    scale = 10.0**-decimals
    if decimals not in survey.exact_decimals:
        remarks.append(f"LAS stores coordinates as integers, so they are rounded to steps of {scale:g}.")
    extremes = np.array([survey.high, survey.low])
    layout = Layout(np.zeros((), HEADER)).with_header(
        signature=b"LASF",
        global_encoding=USES_WKT,
        major=1,
        minor=4,
        system=b"MODIFICATION",
        software=b"sat-pointcloud",
        point_format=point_format,
        record_size=STANDARD_SIZES[point_format] + _extra_size(scan, extras),
        scale=scale,
        offset=offset,
        bounds=(np.rint((extremes - offset) / scale) * scale + offset).T,
        count=scan.count,
        count_by_return=survey.count_by_return[1:],
    )
    if scan.crs is not None:
        layout = layout.with_vlr(WKT, as_wkt(scan.crs).encode() + b"\0", "OGC WKT")
    if extras:
        names = distinct_names([*_STANDARD, *(field.name for field in extras)])[len(_STANDARD) :]
        descriptors = b"".join(describe(name, field.dtype) for name, field in zip(names, extras, strict=True))
        layout = layout.with_vlr(EXTRA_BYTES, descriptors, "Extra bytes")
        remarks += [
            f"The property {field.name!r} becomes the extra field {name!r}."
            for name, field in zip(names, extras, strict=True)
            if name != field.name
        ]
    return layout


def _extra_size(scan: PlyScan, extras: list[Field]) -> int:
    if sum(len(describe("", field.dtype)) for field in extras) > MAX_VLR_BYTES:
        raise SatpcError(f"{scan.path} has more properties than LAS can describe: write PLY instead.")
    return sum(field.dtype.itemsize for field in extras)


def _in_16_bits(field: Field, name: str) -> Field:
    """LAS colours span 16 bits, so that an 8-bit white of 255 must become 65,535."""
    return replace(field, scale=257.0) if name in _COLOURS and field.dtype == np.uint8 else field


def _losses(scan: PlyScan) -> list[str]:
    header = scan.header
    lost = [
        f"the {each.name!r} element" for each in header.elements if each.count and each is not header.vertices
    ]
    lost += [f"the list {each.name!r}" for each in header.vertices.properties if each.is_list]
    if header.has_remarks:
        lost.append("the header's comments")
    return [f"LAS cannot carry over {', '.join(lost)}."] if lost else []

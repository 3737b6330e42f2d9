"""A scan on disk, whatever its format."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import (
    NO_STRETCH,
    SAMPLE_POINTS,
    Units,
    check_not_degrees,
    parse_units,
    unit_notes,
    with_projection,
)
from sat_pointcloud.io.fields import Field, find_field
from sat_pointcloud.io.safety import damaged, reading
from sat_pointcloud.io.stretch import same_plane, stretch_at

if TYPE_CHECKING:
    from pyproj import CRS

MAX_POINTS = 2_000_000_000  # row numbers fit in 32 bits
BLOCK_POINTS = 250_000  # a few megabytes: enough to keep LAZ decoding on several cores, and still cached
_COPY_BYTES = 1 << 22
_MAX_CODE = np.iinfo(np.int32).max


class Scan(ABC):
    """A checked header and the means to read the points. It holds no open file and can be pickled."""

    def __init__(self, path: Path, count: int, fields: Sequence[Field], label: Field | None) -> None:
        if count == 0:
            raise SatpcError(f"{path} holds no points, so there is nothing to classify: check the export.")
        self.path = path
        self.count = count
        self.fields = tuple(fields)
        self.label = label  # where the classes are; a PLY file may have no such field
        self.units = Units()
        self.extra: tuple[Field, ...] = ()  # see `use_features`
        self.decoded: Path | None = None  # where a compressed file may keep its records between readings
        self.notes: list[str] = []
        self.file_size, self.modified = _version_of(path)

    @cached_property
    def crs(self) -> CRS | None:
        return self._parse_crs()

    @abstractmethod
    def _parse_crs(self) -> CRS | None: ...

    @abstractmethod
    def declared_units(self) -> Units | None:
        """The units that the file itself states."""

    @abstractmethod
    def records(self, points: int = BLOCK_POINTS) -> Iterator[np.ndarray]:
        """The raw records in file order, in blocks of at most `points`, for `fields` to look into."""

    def settle_units(self, option: str | None, like: Scan | None) -> None:
        known = parse_units(option) if option else self.declared_units()
        self.units = known or Units(assumed=True)
        if self.units.angular:
            self.units = with_projection(self.units, self._sample(), like.units if like else None)
        elif known is None and self._can_hold_degrees():
            check_not_degrees(self._sample())
        if not (option or self.units.angular):
            self.units = replace(self.units, stretch=self._stretch(like))
        self.notes += unit_notes(self.units)

    def _stretch(self, like: Scan | None) -> tuple[float, float]:
        """The tiles of a survey share one, or they would no longer meet."""
        if like and (self.crs is None or like.crs is None or same_plane(self.crs, like.crs)):
            return like.units.stretch
        return stretch_at(self.crs, self._sample()) if self._may_be_stretched() else NO_STRETCH

    def _may_be_stretched(self) -> bool:
        return self.crs is not None

    def use_features(self, names: Sequence[str]) -> None:
        """Read these fields too, as `Cloud.extra`."""
        choices = [field for field in self.fields if field != self.label]
        found = {name: find_field(choices, name) for name in names}
        if missing := [name for name, field in found.items() if field is None]:
            raise SatpcError(
                f"{self.path} has no field {missing[0]!r} to learn from: give a scan that has it, or choose "
                f"--features from {', '.join(field.name for field in choices)}."
            )
        self.extra = tuple(filter(None, found.values()))

    def _sample(self) -> np.ndarray:
        return self.coordinates(next(self.records(SAMPLE_POINTS)))

    def _can_hold_degrees(self) -> bool:
        """Steps of 0.0001 degrees are 11 m long, so most LAS files need no look at their points."""
        x = find_field(self.fields, "x")
        return x is not None and (x.dtype.kind == "f" or abs(x.scale) < 1e-4)

    def read(self) -> Cloud:
        """All the points, in metres."""
        arrays: dict[str, np.ndarray] = {}
        start = 0
        for chunk in self.chunks(BLOCK_POINTS):
            for name, part in chunk.arrays().items():
                if name not in arrays:
                    arrays[name] = np.empty((self.count, *part.shape[1:]), part.dtype)
                arrays[name][start : start + len(part)] = part
            start += len(chunk)
        return Cloud(**arrays)

    def chunks(self, points: int = 1_000_000) -> Iterator[Cloud]:
        """The points in file order, in metres, at most `points` at a time."""
        return map(self._cloud, self.records(points))

    def read_field(self, name: str) -> np.ndarray | None:
        """Every point's value of one dimension, such as "Confidence", or None if the scan lacks it."""
        field = find_field(self.fields, name)
        return np.concatenate([field.read(records) for records in self.records()]) if field else None

    def coordinates(self, records: np.ndarray) -> np.ndarray:
        """(n, 3) float64, in the file's own units."""
        xyz = np.empty((len(records), 3))
        with np.errstate(invalid="ignore"):  # a signalling NaN is one more non-finite coordinate
            for axis, name in enumerate("xyz"):
                xyz[:, axis] = self._column(records, name)
        return xyz

    def labels(self, records: np.ndarray) -> np.ndarray:
        if self.label is None:
            return np.full(len(records), NO_LABEL, np.int32)
        values = self.label.read(records)
        if self.label.no_data is not None:
            values = np.where(self.label.is_missing(records), np.int8(NO_LABEL), values)
        if not np.can_cast(values.dtype, np.int32):
            values = np.where(np.isnan(values), np.int8(NO_LABEL), values).astype(np.float64)
            wrong = (np.abs(values) > _MAX_CODE) | ~np.isclose(values, np.rint(values), rtol=0, atol=1e-6)
            if wrong.any():
                raise SatpcError(
                    f"The field {self.label.name!r} of {self.path} holds {values[wrong][0]:g}, which is no "
                    "class code: name the field with the classes by --label-field."
                )
            values = np.rint(values)
        return values.astype(np.int32)

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        """The file again, provided that it is still the one whose header was read."""
        with reading(self.path) as file:
            if _version_of(self.path) != (self.file_size, self.modified):
                raise SatpcError(f"{self.path} changed while it was in use: run the command again.")
            yield file

    def raw_bytes(self, start: int, stop: int) -> Iterator[bytes]:
        """A stretch of the file, piece by piece."""
        with self.opened() as file:
            file.seek(start)
            for position in range(start, stop, _COPY_BYTES):
                yield file.read(min(_COPY_BYTES, stop - position))

    def _cloud(self, records: np.ndarray) -> Cloud:
        colours = [self._measure(records, name) for name in ("red", "green", "blue")]
        channels = [channel for channel in colours if channel is not None]
        withheld = self._measure(records, "withheld")
        return Cloud(
            xyz=self.units.to_metres(self.coordinates(records)),
            labels=self.labels(records),
            intensity=self._measure(records, "intensity"),
            return_number=self._measure(records, "return_number"),
            number_of_returns=self._measure(records, "number_of_returns"),
            rgb=np.column_stack(channels) if len(channels) == 3 else None,
            extra=np.column_stack([field.read(records) for field in self.extra]) if self.extra else None,
            withheld=None if withheld is None else withheld != 0,
        )

    def _column(self, records: np.ndarray, name: str) -> np.ndarray | None:
        field = find_field(self.fields, name)
        return field.read(records) if field else None

    def _measure(self, records: np.ndarray, name: str) -> np.ndarray | None:
        """A field for the classifier to learn from: finite, and never the one that holds the classes."""
        field = find_field(self.fields, name)
        if field is None or field == self.label:
            return None
        return np.nan_to_num(field.read(records), copy=False, posinf=0, neginf=0)


def check_count(path: Path, count: int) -> None:
    if count > MAX_POINTS:
        raise SatpcError(
            f"{path} claims {count:,} points, and the limit is {MAX_POINTS:,} a file: "
            "if its header is right, split it into tiles."
        )


def read_records(path: Path, file: BinaryIO, count: int, size: int, points: int) -> Iterator[np.ndarray]:
    """The next `count` records of `size` bytes each, `points` at a time."""
    for start in range(0, count, points):
        records = np.empty((min(points, count - start), size), np.uint8)
        if file.readinto(records) < records.size:  # type: ignore[attr-defined]
            raise damaged(path, "it ends among its points")
        yield records


def named_label_field(path: Path, fields: Sequence[Field], name: str) -> Field:
    """The field that `--label-field` names."""
    choices = [field for field in fields if field.name.lower() not in ("x", "y", "z")]
    if field := find_field(choices, name):
        return field
    names = ", ".join(field.name for field in choices)
    cure = f"choose --label-field from {names}" if choices else "leave out --label-field"
    raise SatpcError(f"{path} has no field {name!r} to hold classes: {cure}.")


def _version_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns

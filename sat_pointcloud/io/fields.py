"""Named values inside point records.

Records are kept as raw bytes, in an (n, record size) uint8 array. A `Field` is a window onto a few of
those bytes or bits, so writing through one cannot disturb anything else.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

CONFIDENCE = "Confidence"
HEIGHT = "HeightAboveGround"  # as PDAL names it
WITHHELD = "withheld"
CACHED_POINTS = 16_384  # their records stay in the processor's cache while one field after another is read


@dataclass(frozen=True)
class Field:
    name: str
    start: int  # bytes from the start of the record
    dtype: np.dtype
    bits: int = 0  # how many bits of the byte it takes, if not all
    shift: int = 0  # the lowest of those bits
    scale: float = 1.0
    offset: float = 0.0
    no_data: float | None = None  # the stored number that stands for no value

    @property
    def end(self) -> int:
        return self.start + self.dtype.itemsize

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1.0, 0.0)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest number that can be stored, before scaling."""
        if self.bits:
            return 0, 2**self.bits - 1
        info = np.finfo(self.dtype) if self.dtype.kind == "f" else np.iinfo(self.dtype)
        return float(info.min), float(info.max)

    def read(self, records: np.ndarray) -> np.ndarray:
        values = self.window(records)
        if self.bits:
            return (values >> self.shift) & (2**self.bits - 1)
        if self.is_scaled:
            with np.errstate(all="ignore"):  # the bytes of a float may be anything
                return values * np.float64(self.scale) + self.offset
        return values.astype(self.dtype.newbyteorder("="))

    def write(self, records: np.ndarray, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> None:
        window = self.window(records)
        stored = self._encode(values)
        if self.bits:
            others = window[rows] & (0xFF ^ ((2**self.bits - 1) << self.shift))
            stored = others | (stored.astype(np.uint8) << self.shift)
        window[rows] = stored

    def holds(self, values: np.ndarray, tolerance: float = 1e-6) -> np.ndarray:
        """Which of `values` would read back as they were written."""
        low, high = self.limits
        with np.errstate(all="ignore"):
            stored = self._encode(values.astype(np.float64))
            error = stored.astype(self.dtype) * np.float64(self.scale) + self.offset - values
            return (low <= stored) & (stored <= high) & (np.abs(error) <= tolerance)

    def is_missing(self, records: np.ndarray) -> np.ndarray:
        """Which records hold `no_data`, for a field that has one."""
        with np.errstate(all="ignore"):
            return self.window(records) == self.no_data

    def extremes(self, records: np.ndarray) -> tuple[float, float]:
        """The least and the greatest value of a field of whole bytes, passing over NaN."""
        stored = np.ascontiguousarray(self.window(records))
        with np.errstate(invalid="ignore"):
            low, high = sorted(
                float(end.reduce(stored)) * self.scale + self.offset for end in (np.fmin, np.fmax)
            )
        return low, high

    def window(self, records: np.ndarray) -> np.ndarray:
        """The stored numbers, as a view of the records."""
        return records[:, self.start : self.end].view(self.dtype)[:, 0]

    def _encode(self, values: np.ndarray) -> np.ndarray:
        if self.is_scaled:
            values = (values.astype(np.float64) - self.offset) / self.scale
        return np.rint(values) if values.dtype.kind == "f" and self.dtype.kind != "f" else values


def packed(columns: Iterable[tuple[str, np.dtype | str]], start: int = 0) -> list[Field]:
    """Fields laid end to end."""
    fields = []
    for name, dtype in columns:
        fields.append(Field(name, start, np.dtype(dtype)))
        start = fields[-1].end
    return fields


@cache
def plain_name(name: str) -> str:
    """One spelling for `return_number`, `ReturnNumber` and CloudCompare's `scalar_Return_Number`."""
    return re.sub(r"[\W_]", "", name.casefold().removeprefix("scalar_"))


def find_field(fields: Sequence[Field], name: str) -> Field | None:
    """The field with exactly this name, or else the first that spells it another way."""
    exact = [field for field in fields if field.name == name]
    loose = [field for field in fields if plain_name(field.name) == plain_name(name)]
    return next(iter(exact + loose), None)


def distinct_names(names: Iterable[str]) -> list[str]:
    """The names as both LAS and PLY accept them: ASCII, no spaces, at most 31 letters, and no two alike."""
    result: dict[str, str] = {}
    for name in names:
        stem = candidate = re.sub(r"[^!-~]", "_", name)[:31] or "unnamed"
        for number in itertools.count(2):
            # Letter case tells our own fields from another program's, and nothing else apart.
            key = candidate if candidate in (CONFIDENCE, HEIGHT) else candidate.lower()
            if key not in result:
                break
            candidate = f"{stem[:26]}_{number}"
        result[key] = candidate
    return list(result.values())


def widened(records: np.ndarray, size: int) -> np.ndarray:
    """The records with zeros appended to make each `size` bytes long."""
    missing = size - records.shape[1]
    return np.pad(records, ((0, 0), (0, missing))) if missing else records


def recast(records: np.ndarray, pairs: Iterable[tuple[Field, Field]], size: int) -> np.ndarray:
    """New records of `size` bytes, with the value of each pair's first field in its second."""
    result = np.zeros((len(records), size), np.uint8)
    for source, target in pairs:
        target.write(result, source.read(records))
    return result

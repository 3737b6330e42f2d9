"""An output that is planned but not yet written, and the edit that puts the result into it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import NOISE
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import CONFIDENCE, HEIGHT, Field

Edit = Callable[[np.ndarray], np.ndarray]  # changes the next block of records in place, and returns it


class Addition(NamedTuple):
    """A floating-point field that a result may add."""

    description: str  # at most 32 letters, for LAS
    values: str
    flag: str


ADDITIONS = {
    CONFIDENCE: Addition("Certainty of the class, 0 to 1", "values from 0 to 1", "--confidence"),
    HEIGHT: Addition("Height above the terrain", "heights", "--heights"),
}


@dataclass(frozen=True)
class Output:
    """Checking and writing both start from this plan, so they cannot disagree."""

    label: Field
    added: Mapping[str, Field]  # those of ADDITIONS that were asked for
    withheld: Field | None
    size: int  # bytes; on the low side where it cannot be known, so that no job is refused wrongly
    remarks: list[str]
    write: Callable[[BinaryIO, Edit], None]
    cure: str = "use other codes, or another --label-field"  # for a class that does not fit
    notes: Sequence[str] = ()  # what the format always does, so that it deserves no warning

    def check_codes(self, codes: np.ndarray) -> None:
        misfits = codes[~self.label.holds(codes)]
        if len(misfits):
            low, high = (limit * self.label.scale + self.label.offset for limit in self.label.limits)
            raise SatpcError(
                f"Class {misfits.max()} does not fit the field {self.label.name!r}, "
                f"which holds {low:g} to {high:g}: {self.cure}."
            )
        if self.label.no_data is not None:
            missing = self.label.no_data * self.label.scale + self.label.offset
            if missing in codes:
                raise SatpcError(f"In the field {self.label.name!r}, {missing:g} means no data: {self.cure}.")

    def editor(self, labels: np.ndarray, values: Mapping[str, np.ndarray], withhold_noise: bool) -> Edit:
        done = 0

        def edit(records: np.ndarray) -> np.ndarray:
            nonlocal done
            rows = slice(done, done + len(records))
            done = rows.stop
            codes = np.asarray(labels[rows])
            with np.errstate(invalid="ignore"):  # a signalling NaN is one more missing label
                changed = np.flatnonzero((codes >= 0) & (codes != self.label.read(records)))
            self.check_codes(codes[changed])
            self.label.write(records, codes[changed], changed)
            if withhold_noise and self.withheld:
                found = changed[among(codes[changed], NOISE)]
                self.withheld.write(records, np.ones(len(found), np.uint8), found)
            for name, field in self.added.items():
                field.write(records, np.asarray(values[name][rows]))
            return records

        return edit


def reusable(name: str, fields: Sequence[Field], label: Field | None, remarks: list[str]) -> Field | None:
    """The dimension that an earlier run added. Another spelling is another program's, and is kept."""
    field = next((field for field in fields if field.name == name), None)
    if field is None:
        return None
    if field.dtype.kind != "f" or field == label:
        raise SatpcError(
            f"The scan has a field {field.name!r} that cannot take {ADDITIONS[name].values}: "
            f"rename it, or leave out {ADDITIONS[name].flag}."
        )
    remarks.append(f"The values of the existing field {field.name!r} are replaced.")
    return field

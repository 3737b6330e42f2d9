"""What every kind of seed file is read into, and how its columns and classes may be spelled."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.core.classes import NAMES
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.fields import plain_name

if TYPE_CHECKING:
    from pyproj import CRS

# Columns, from the surest names to those that count only if there is none better.
CLASS_COLUMN = (("classification", "class", "classcode", "classid"), ("label", "code", "classname"))

_CODES = {plain_name(name): code for code, name in NAMES.items()} | {
    "createdneverclassified": 0,
    "unassigned": 1,
    "buildings": 6,
    "lowpoint": 7,
    "lowpointnoise": 7,
    "road": 11,
    "bridge": 17,
}
_BLANKS = ("", "nan", "na", "n/a", "null", "none")
_CODE = re.compile(
    r"(?:class\s*)?([+-]?[0-9]{1,9})(?:[.,]0*)?(?:[\s:(-]+[^\W\d]\D*)?"
)  # 6, 6.00, 6 - building
_EXPONENT_FORM = re.compile(r"[+-]?[0-9](?:[.,][0-9]*)?e\+?0*[0-8]")  # as numpy.savetxt writes any number


@dataclass(frozen=True, eq=False)
class Drawing:
    """Labelled points and polygons, in the coordinates of their own file."""

    xyz: np.ndarray  # (n, 3); z is NaN for a point placed on a map
    codes: np.ndarray
    polygons: np.ndarray = field(default_factory=lambda: np.empty(0, object))  # of shapely
    polygon_codes: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))
    crs: CRS | None = None
    notes: tuple[str, ...] = ()


def find_column(path: Path, names: Sequence[str], spellings: Sequence[Sequence[str]]) -> int | None:
    plain = [column_name(name) for name in names]
    for tier in spellings:
        found = [index for index, name in enumerate(plain) if name in tier]
        if len(found) > 1:
            rivals = " and ".join(repr(names[index]) for index in found)
            raise SatpcError(f"{path} has the columns {rivals}, which mean the same: keep only one.")
        if found:
            return found[0]
    return None


def column_name(name: str) -> str:
    """`//X`, `x (m)` and `X [ft]` are all `x`."""
    return plain_name(re.split(r"[(\[]", unicodedata.normalize("NFKC", name).strip())[0])


def class_code(value: object, where: str) -> int:
    """The class that a cell names by code or by ASPRS name. An empty cell gives NO_LABEL."""
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    if text in _BLANKS:
        return NO_LABEL
    if match := _CODE.fullmatch(text):
        return int(match[1])
    if _EXPONENT_FORM.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return int(number)
    if plain_name(text) in _CODES:
        return _CODES[plain_name(text)]
    raise SatpcError(
        f"{where} has the class {str(value)[:40]!r}: "
        "use a whole number, or an ASPRS name such as ground, high vegetation or building."
    )

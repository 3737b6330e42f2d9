"""Option values as flags, JSON and Python keywords bring them: text, numbers or lists.

Each parser returns the value in its one typed form, or raises `Expected`.
"""

import math
import operator
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sat_pointcloud.core.classes import HIGH_VEGETATION, KINDS, NAMES, TOWER, VEGETATION
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.units import parse_units

Parser = Callable[[Any], Any]

LARGEST_CODE = 2**31 - 1  # labels are int32


class Expected(Exception):
    """What the value should have been, in words that follow "must be"."""


def checked(spelled: str, parse: Parser, value: Any) -> Any:
    """The typed form of a value. An error names it as the user `spelled` it."""
    try:
        return parse(value)
    except Expected as wanted:
        raise SatpcError(f"{spelled} must be {wanted}, not {value!r}.") from None


def switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false", "yes", "no", "1", "0"):
        raise Expected("true or false")
    return word in ("true", "yes", "1")


def whole_number(lowest: int, highest: int) -> Parser:
    def parse(value: Any) -> int:
        number = _integer(value)
        if number is None or not lowest <= number <= highest:
            raise Expected(f"a whole number from {lowest} to {highest}")
        return number

    return parse


def number(lowest: float, highest: float) -> Parser:
    def parse(value: Any) -> float:
        real = _real(value)
        if real is None or not lowest <= real <= highest:
            raise Expected(f"a number from {lowest:g} to {highest:g}")
        return real

    return parse


def one_of(*choices: str) -> Parser:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise Expected(f"one of {', '.join(choices)}")
        return word

    return parse


def class_codes(value: Any) -> tuple[int, ...]:
    """Codes or ASPRS names. "none" is the empty set, which is awkward to type in a shell."""
    by_name = {name: code for code, name in [*NAMES.items(), *KINDS.items(), (TOWER, "towers")]}
    codes: set[int] = set()
    for item in _items(value):
        word = str(item).lower().replace("_", " ").replace("-", " ")
        if word == "none":
            continue
        if word == KINDS[HIGH_VEGETATION]:
            codes.update(VEGETATION)
        code = by_name.get(word, by_name.get(f"{word}s", _integer(item)))
        if code is None or abs(code) > LARGEST_CODE:
            raise Expected("class codes or ASPRS names, such as 2,6 or ground,building, or none")
        codes.add(code)
    return tuple(sorted(codes))


def two_heights(value: Any) -> tuple[float, float]:
    match [_real(item) for item in _items(value)]:
        case [float(low), float(high)] if 0 <= low <= high:
            return low, high
    raise Expected("two heights in metres, the lower first, such as 0.5,1.5")


def units(value: Any) -> str:
    text = ",".join(str(item).lower() for item in _items(value))
    try:
        parse_units(text)
    except SatpcError:
        raise Expected(
            "m, cm, mm, ft, us-ft, degrees, or a horizontal,vertical pair such as us-ft,m"
        ) from None
    return text


def name(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise Expected("a name")
    return value


def names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(name, _items(value))))


def path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or value == "":
        raise Expected("a file name")
    return Path(value)


def paths(value: Any) -> tuple[Path, ...]:
    # Text is one name and is never split, since a file name may hold a comma.
    return tuple(map(path, value)) if isinstance(value, list | tuple) else (path(value),)


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [word.strip() for word in value.split(",") if word.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def _integer(value: Any) -> int | None:
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError):
            return int(value) if isinstance(value, str) else operator.index(value)
    return None


def _real(value: Any) -> float | None:
    if not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value) if math.isfinite(float(value)) else None
    return None

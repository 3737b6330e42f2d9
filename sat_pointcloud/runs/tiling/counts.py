"""Reports of tiles add up to that of a file, and those of files to that of a survey."""

from collections import Counter
from typing import Any

from sat_pointcloud.core.report import Report

_TOTALS = ("points", "protected", "non_finite", "doubtful")
_TABLES = ("seeds", "auto_seeds", "result", "changed")
_REMARKS = ("notes", "warnings", "complete", "supplied")


def add(total: Report, part: Report) -> None:
    """Seconds are left out, since parts run side by side. A remark or a class is kept once."""
    for name in _TOTALS:
        setattr(total, name, getattr(total, name) + getattr(part, name))
    for name in _TABLES:
        setattr(total, name, dict(Counter(getattr(total, name)) + Counter(getattr(part, name))))
    for name in _REMARKS:
        setattr(total, name, list(dict.fromkeys(getattr(total, name) + getattr(part, name))))


def to_json(report: Report) -> dict[str, Any]:
    """What `add` reads, in plain types."""
    plain = {name: getattr(report, name) for name in _TOTALS + _REMARKS}
    return plain | {name: list(getattr(report, name).items()) for name in _TABLES}


def from_json(values: dict[str, Any]) -> Report:
    plain = {name: values[name] for name in _TOTALS + _REMARKS}
    tables: dict[str, Any] = {name: {_key(key): count for key, count in values[name]} for name in _TABLES}
    return Report(**plain | tables)


def _key(key: Any) -> Any:
    """JSON gives a pair of classes back as a list."""
    return tuple(key) if isinstance(key, list) else key

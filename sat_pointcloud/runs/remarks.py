"""The notes and warnings of many separate surveys, with each kind said once."""

import re
from collections import defaultdict
from dataclasses import replace

from sat_pointcloud.core.report import Report
from sat_pointcloud.runs.tiling import counts

_MOST_NOTES = 6
_PARTICULARS = re.compile(r"-?\d[\d.,]*|: .*")  # figures, and all that follows the cause


class Remarks:
    def __init__(self, total: Report) -> None:
        self._total = total
        self._notes: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self._warnings: dict[str, list[tuple[str, str]]] = defaultdict(list)

    def add(self, name: str, report: Report) -> None:
        """Count a survey's points at once, and hold back its remarks."""
        counts.add(self._total, replace(report, notes=[], warnings=[]))
        for kinds, lines in (self._notes, report.notes), (self._warnings, report.warnings):
            for line in lines:
                kinds[_PARTICULARS.sub("", line.replace(name, ""))].append((name, line))

    def tell(self) -> None:
        """A warning names all the files that it holds for, and a note only counts them."""
        kinds = sorted(self._notes.values(), key=len, reverse=True)
        for (name, line), *others in kinds[:_MOST_NOTES]:
            self._total.notes.append(f"{name}{f' and {len(others):,} more' if others else ''}: {line}")
        if rarer := sum(map(len, kinds[_MOST_NOTES:])):
            self._total.notes.append(
                f"Rarer notes are not shown ({rarer:,}): classify a file alone for its own."
            )
        for (name, line), *others in self._warnings.values():
            likewise = f" Likewise {', '.join(other for other, _ in others)}." if others else ""
            self._total.warnings.append(f"{line if line.startswith(name) else f'{name}: {line}'}{likewise}")

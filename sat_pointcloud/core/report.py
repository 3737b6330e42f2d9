"""What a run did: counts, timings and things to tell the user."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from sat_pointcloud.core.classes import class_name


def _in_metres(point: Any) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*point)


@dataclass
class Report:
    """Filled in as a run goes. The dictionaries of counts are keyed by class code."""

    points: int = 0
    seeds: dict[int, int] = field(default_factory=dict)
    auto_seeds: dict[int, int] = field(default_factory=dict)
    result: dict[int, int] = field(default_factory=dict)
    changed: dict[tuple[int, int], int] = field(default_factory=dict)  # refine: (from, to)
    complete: list[int] = field(default_factory=list)  # classes that were delivered whole
    supplied: list[int] = field(default_factory=list)  # classes that the stock model was asked for
    protected: int = 0
    non_finite: int = 0
    doubtful: int = 0  # left as they were by min_confidence
    seconds: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    on_stage: Callable[[str], None] | None = field(default=None, repr=False, compare=False)
    # Writes a point of the cloud, which is in metres, in the coordinates that the user knows it by.
    place: Callable[[Any], str] = field(default=_in_metres, repr=False, compare=False)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Announce a stage and add its time to `seconds`."""
        if self.on_stage:
            self.on_stage(name)
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def classes(self) -> list[int]:
        """Every class that was seeded or is in the result."""
        return sorted({*self.seeds, *self.auto_seeds, *self.result})

    def to_json(self) -> dict[str, Any]:
        """The public form of the report, in plain types. Its keys are documented in docs/cli.md."""
        return {
            "points": int(self.points),
            "classes": [
                {
                    "code": int(code),
                    "name": class_name(code),
                    "seeds": int(self.seeds.get(code, 0)),
                    "auto_seeds": int(self.auto_seeds.get(code, 0)),
                    "points": int(self.result.get(code, 0)),
                }
                for code in self.classes()
            ],
            "changed": [
                {"from": int(old), "to": int(new), "points": int(count)}
                for (old, new), count in sorted(self.changed.items())
            ],
            "complete": list(map(int, self.complete)),
            "supplied": list(map(int, self.supplied)),
            "protected": int(self.protected),
            "non_finite": int(self.non_finite),
            "doubtful": int(self.doubtful),
            "seconds": {stage: round(seconds, 3) for stage, seconds in self.seconds.items()},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

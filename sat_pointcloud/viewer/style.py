"""What the user asks to see."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

MAX_POINTS = 2_000_000


class Mode(StrEnum):
    """What the colours stand for."""

    CLASS = "class"
    CONFIDENCE = "confidence"
    HEIGHT = "height"
    INTENSITY = "intensity"
    RGB = "rgb"
    DIFFERENCE = "difference"


@dataclass(frozen=True)
class Style:
    colour: Mode | None = None  # None: the difference if there is a scan to compare with, else the class
    hide: tuple[int, ...] = ()
    compare: Path | None = None
    max_points: int = MAX_POINTS
    label_field: str | None = None
    units: str | None = None
    places: Path | None = None

    @property
    def mode(self) -> Mode:
        return self.colour or (Mode.DIFFERENCE if self.compare else Mode.CLASS)

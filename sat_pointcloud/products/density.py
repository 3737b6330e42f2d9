"""How far apart the pulses are, measured so that tiles give just what their merged file gives."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

_SQUARE = 5.0  # metres
_KEPT = 1 << 16  # squares; which ones depends on where they lie alone
_MIX = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)


@dataclass(frozen=True, eq=False)
class Density:
    """The pulses in a fair sample of the squares that have any."""

    keys: np.ndarray = field(default_factory=lambda: np.empty(0, np.uint64))
    pulses: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, xyz: np.ndarray) -> Density:
        """From one point of each pulse."""
        column, row = (np.floor(xyz[:, axis] / _SQUARE + 1e-6).astype(np.int64) for axis in (0, 1))
        keys, pulses = np.unique(
            column.view(np.uint64) * _MIX[0] + row.view(np.uint64) * _MIX[1], return_counts=True
        )
        return cls(keys[:_KEPT], pulses[:_KEPT])

    def __add__(self, other: Density) -> Density:
        keys, which = np.unique(np.r_[self.keys, other.keys], return_inverse=True)
        return Density(keys[:_KEPT], np.bincount(which, np.r_[self.pulses, other.pulses])[:_KEPT])

    @property
    def spacing(self) -> float:
        """Metres, in the median square."""
        return _SQUARE / math.sqrt(np.median(self.pulses)) if len(self.pulses) else _SQUARE


def round_size(least: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that is no smaller."""
    power = math.floor(math.log10(least))
    return next(size for lead in (1, 2, 5, 10) if (size := float(f"{lead}e{power}")) >= least * (1 - 1e-9))

"""A scan as plain arrays: what every door hands to the pipeline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

NO_LABEL = -1


@dataclass(frozen=True, eq=False)
class Cloud:
    """One row per point in every array. A field that the scan lacks is None."""

    xyz: np.ndarray  # (n, 3) float64, in metres; may hold non-finite rows
    labels: np.ndarray  # (n,) int32 class codes; a negative one is always unlabelled
    intensity: np.ndarray | None = None
    return_number: np.ndarray | None = None
    number_of_returns: np.ndarray | None = None
    rgb: np.ndarray | None = None  # (n, 3), on any scale
    extra: np.ndarray | None = None  # (n, m) float32: the further fields that the user named as features
    withheld: np.ndarray | None = None  # bool
    previous: np.ndarray | None = None  # (n,) int32: the last result, for new seeds to correct
    margin: np.ndarray | None = None  # bool: borrowed from neighbouring tiles, as context only
    mass: np.ndarray | None = None  # float32: how many points each stands for, where a margin is thinned

    def __len__(self) -> int:
        return len(self.xyz)

    def arrays(self) -> dict[str, np.ndarray]:
        """The fields that the scan has, by name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in values.items() if array is not None}

    def take(self, rows: np.ndarray | slice) -> Cloud:
        arrays = self.arrays().items()
        if isinstance(rows, np.ndarray) and rows.dtype != bool:  # then `take` is several times faster
            return Cloud(**{name: array.take(rows, axis=0) for name, array in arrays})
        return Cloud(**{name: array[rows] for name, array in arrays})

    def part(self, rows: np.ndarray) -> Cloud:
        """Like `take`, for ascending rows. It copies nothing if those are all."""
        return self if len(rows) == len(self) else self.take(rows)

    @staticmethod
    def concatenate(clouds: Sequence[Cloud]) -> Cloud:
        """Join clouds end to end. A measured field survives only if all of them have it."""
        parts = [{"withheld": np.zeros(len(cloud), bool), **cloud.arrays()} for cloud in clouds]
        shared = [name for name in parts[0] if all(name in part for part in parts)]
        return Cloud(**{name: np.concatenate([part[name] for part in parts]) for name in shared})

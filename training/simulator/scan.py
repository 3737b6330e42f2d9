"""The result of a simulation."""

from dataclasses import dataclass, fields, replace

import numpy as np

from training.simulator.parts import ASPRS_CLASS


@dataclass(frozen=True)
class Scan:
    xyz: np.ndarray  # metres, z up
    part: np.ndarray
    thing: np.ndarray  # the same for all points of one tree, house or car; 0 for the terrain
    intensity: np.ndarray | None = None
    return_number: np.ndarray | None = None
    number_of_returns: np.ndarray | None = None
    rgb: np.ndarray | None = None
    sensor: str = ""
    setting: str = ""

    @property
    def classes(self) -> np.ndarray:
        """ASPRS codes, with all vegetation as 5."""
        return ASPRS_CLASS[self.part]

    def select(self, chosen: np.ndarray) -> "Scan":
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: c[chosen] for name, c in columns.items() if isinstance(c, np.ndarray)})

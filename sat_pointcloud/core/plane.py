"""A survey's own coordinates, scaled to metres and no more, so that a raster in one is one in the other."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.core.units import Units, length_name

if TYPE_CHECKING:
    from pyproj import CRS

_DEGREE = 111_320.0  # metres along a meridian, near enough


@dataclass(frozen=True, eq=False)
class Plane:
    scale: np.ndarray  # metres to a unit of x, y and z
    units: Units
    crs: CRS | None

    @classmethod
    def of(cls, units: Units, crs: CRS | None, y: float) -> Plane:
        """`y` is that of any point, for a scan in degrees."""
        x_step, y_step = (units.horizontal / stretch for stretch in units.stretch)
        if units.angular:
            latitude = min(abs(round(y * units.horizontal)), 89)  # whole, so that any point gives the same
            x_step, y_step = x_step * _DEGREE * math.cos(math.radians(latitude)), y_step * _DEGREE
        return cls(np.array([x_step, y_step, units.vertical]), units, crs)

    @property
    def across(self) -> str:
        return "degrees" if self.units.angular else length_name(self.units.horizontal)

    @property
    def up(self) -> str:
        return length_name(self.units.vertical)

    @property
    def digits(self) -> int:
        """The decimals that give x and y to a centimetre."""
        return max(0, math.ceil(math.log10(self.scale[1] * 100)))

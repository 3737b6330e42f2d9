"""The units of a file's coordinates, and the way from them to metres and back."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from sat_pointcloud.core.errors import SatpcError

if TYPE_CHECKING:
    import numpy as np
    from pyproj import Proj

METRE = 1.0
FOOT = 0.3048
US_FOOT = 1200 / 3937
SAMPLE_POINTS = 10_000  # from the start of a scan: enough to tell where it lies

_OPTION_VALUES = {"m": METRE, "cm": 0.01, "mm": 0.001, "ft": FOOT, "us-ft": US_FOOT}
_LENGTH_NAMES = {
    METRE: "metres",
    0.01: "centimetres",
    0.001: "millimetres",
    FOOT: "feet",
    US_FOOT: "US survey feet",
}
NO_STRETCH = (1.0, 1.0)
# For each axis that may be up: the file's axes that become x, y and z, and their signs. None is a mirror.
_TURNS = {
    "z": ((0, 1, 2), (1, 1, 1)),
    "y": ((0, 2, 1), (1, -1, 1)),
    "x": ((1, 2, 0), (1, 1, 1)),
    "-z": ((0, 1, 2), (1, -1, -1)),
    "-y": ((0, 2, 1), (1, 1, -1)),
    "-x": ((1, 2, 0), (1, -1, -1)),
}
AXES = tuple(_TURNS)


@dataclass(frozen=True)
class Units:
    """What one step along x, y and z means."""

    horizontal: float = METRE  # metres per unit, or degrees per unit if `angular`
    vertical: float = METRE  # metres per unit
    angular: bool = False
    utm_zone: int = 0  # where angles are projected; negative south of the equator
    stretch: tuple[float, float] = (
        NO_STRETCH  # of the projection along x and y: map length over ground length
    )
    up: str = "z"
    assumed: bool = field(default=False, compare=False)  # neither a CRS nor the user gave them

    def __str__(self) -> str:
        across = "degrees" if self.angular else length_name(self.horizontal)
        up = length_name(self.vertical)
        return across if across == up else f"{across}, with heights in {up}"

    def to_metres(self, xyz: np.ndarray) -> np.ndarray:
        """Convert (n, 3) coordinates. If they are in metres already, the same array comes back."""
        if self == Units():
            return xyz
        metres = self._upright(xyz) * self._steps()
        if self.angular:
            metres[:, 0], metres[:, 1] = self._projection()(metres[:, 0], metres[:, 1])
        return metres

    def place(self, metres: np.ndarray) -> str:
        """One point in metres, written in the file's own coordinates."""
        x, y, z = metres
        if self.angular:
            x, y = self._projection()(x, y, inverse=True)
        digits = 7 if self.angular else 2
        step_x, step_y, step_z = self._steps()
        axes, signs = _TURNS[self.up]
        own = dict(
            zip(axes, (x / step_x * signs[0], y / step_y * signs[1], z / step_z * signs[2]), strict=True)
        )
        return f"({own[0]:.{digits}f}, {own[1]:.{digits}f}, {own[2]:.2f})"

    def _upright(self, xyz: np.ndarray) -> np.ndarray:
        axes, signs = _TURNS[self.up]
        return xyz if self.up == "z" else xyz.take(axes, axis=1) * signs

    def _steps(self) -> tuple[float, float, float]:
        return self.horizontal / self.stretch[0], self.horizontal / self.stretch[1], self.vertical

    def _projection(self) -> Proj:
        from pyproj import Proj

        # The datum is of no account: only distances between nearby points are used.
        return Proj(proj="utm", zone=abs(self.utm_zone), south=self.utm_zone < 0, ellps="WGS84")


def length_name(metres: float) -> str:
    return _LENGTH_NAMES.get(metres, f"units of {metres:g} m")


def known_length(metres: float) -> float:
    """Undo the rounding of a WKT text, so that equal units compare equal."""
    return next((known for known in _LENGTH_NAMES if math.isclose(known, metres, rel_tol=1e-7)), metres)


def parse_units(text: str) -> Units:
    """Read the `units` option: a length such as "m", "degrees", or a "horizontal,vertical" pair."""
    match [part.strip() for part in text.lower().split(",")]:
        case ["degrees"]:
            return Units(angular=True)
        case ["degrees", up] if up in _OPTION_VALUES:
            return Units(vertical=_OPTION_VALUES[up], angular=True)
        case [both] if both in _OPTION_VALUES:
            return Units(_OPTION_VALUES[both], _OPTION_VALUES[both])
        case [across, up] if across in _OPTION_VALUES and up in _OPTION_VALUES:
            return Units(_OPTION_VALUES[across], _OPTION_VALUES[up])
    raise SatpcError(
        f"Unknown units {text!r}: use m, cm, mm, ft, us-ft or degrees, "
        "or a horizontal,vertical pair such as m,us-ft."
    )


def with_projection(units: Units, xyz: np.ndarray, like: Units | None = None) -> Units:
    """Give angular units the UTM zone of `like`, or else that of the first finite point of `xyz`."""
    finite = (point for point in xyz if math.isfinite(point[0]) and math.isfinite(point[1]))
    x, y, _ = next(finite, (0.0, 0.0, 0.0))
    longitude, latitude = x * units.horizontal, y * units.horizontal
    if abs(longitude) > 360 or abs(latitude) > 90:
        raise SatpcError(
            f"The coordinates are said to be in degrees, but ({x:.10g}, {y:.10g}) is no longitude and "
            "latitude: give their real units with --units."
        )
    if like and like.angular:
        return replace(units, utm_zone=like.utm_zone)
    zone = int((longitude + 180) // 6) % 60 + 1
    return replace(units, utm_zone=zone if latitude >= 0 else -zone)


def check_not_degrees(xyz: np.ndarray) -> None:
    """Refuse to assume metres for longitudes and latitudes, which would give nonsense with no sign of it."""
    import numpy as np

    xyz = xyz[np.isfinite(xyz).all(axis=1)]
    if len(xyz) < 100 or not (np.abs(xyz[:, :2]) <= (360, 90)).all():
        return
    across = np.ptp(xyz[:, :2], axis=0).max()
    # As metres, such a scan is a needle that stands well away from the origin.
    if 0 < 100 * across < float(xyz[:, 2].max()) - float(xyz[:, 2].min()) and np.abs(xyz[:, :2]).max() > 1:
        raise SatpcError(
            f"No CRS gives the units, and ({xyz[0, 0]:.10g}, {xyz[0, 1]:.10g}) looks like a longitude and "
            "latitude: say --units degrees, or --units m if these are metres."
        )


def unit_notes(units: Units) -> list[str]:
    """What the user should know about the units in use. Declared metres need no remark."""
    if units.assumed:
        return ["No CRS gives the units, so metres are assumed; --units says otherwise."]
    notes = [] if replace(units, stretch=NO_STRETCH) == Units() else [f"Coordinates are in {units}."]
    if units.stretch != NO_STRETCH:
        x, y = units.stretch
        scale = f"{x:.2f}" if math.isclose(x, y, rel_tol=0.01) else f"{x:.2f} along x and {y:.2f} along y"
        notes.append(f"The projection's scale is {scale} here, so distances are corrected for it.")
    return notes

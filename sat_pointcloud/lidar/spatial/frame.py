"""The origin, orientation, scale and fields of a scan. Tiles that share a frame get the same features.

The grids that features are measured on are tied to the scan's own points, and not to its axes. So they fall
on the same points in any projection, which moves, turns and slightly stretches a scan.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.kernels.threads import in_blocks, kernel, rowwise

SIGNALS = ("intensity", "returns", "colour")

_PERIOD = 3 * 1024  # spacings after which every voxel and raster grid repeats
_DENSITY_RANGE = 3.0
_SLICES = np.array([0.7549, 0.5698, 0.2718], np.float32)  # of the lottery, for each metre along each axis


@dataclass(frozen=True)
class Frame:
    origin: tuple[float, float, float]  # a corner of every grid
    angle: float  # radians from the x axis to the grids' first
    spacing: float  # metres between neighbouring points on a surface
    signals: tuple[str, ...]  # those of SIGNALS that vary
    # The median and spread of the intensity's column, and the median of the brightness's.
    exposure: tuple[float, float, float] = (0.0, 1.0, 1.0)
    fields: tuple[str, ...] = ()  # the names of the columns of `Cloud.extra`

    def check_serves(self, scan: Frame) -> list[str]:
        """Raise if a model with this frame cannot classify the scan. Returns warnings."""
        if missing := [signal for signal in self.signals if signal not in scan.signals]:
            raise SatpcError(
                f"The model needs {' and '.join(missing)}, which this scan lacks or holds at one value: "
                "train a model on scans like this one."
            )
        ratio = (self.spacing / scan.spacing) ** 2
        if 1 / _DENSITY_RANGE <= ratio <= _DENSITY_RANGE:
            return []
        return [
            f"This scan is about {max(ratio, 1 / ratio):.0f} times {'denser' if ratio > 1 else 'sparser'} "
            "than the model's, so expect errors: check --units, or train a model on scans like this one."
        ]

    def local(self, xyz: np.ndarray) -> np.ndarray:
        """Coordinates from a nearby repeat of the origin, small enough for float32."""
        first, second, up = self.repeat_near(xyz)
        shift = complex(first, second) * np.exp(1j * self.angle)
        return turned(xyz, np.add(self.origin, (shift.real, shift.imag, up)), self.angle)

    def repeat_near(self, xyz: np.ndarray) -> np.ndarray:
        """Where `local` measures these points from, in metres from the origin along the grids' axes."""
        period = _PERIOD * self.spacing
        x, y, z = np.median(xyz[:: len(xyz) // 1000 + 1], axis=0) - self.origin
        place = complex(x, y) / np.exp(1j * self.angle)
        return np.round(np.array([place.real, place.imag, z]) / period) * period

    def signal_columns(self, cloud: Cloud, order: np.ndarray) -> np.ndarray:
        """(n, columns): intensity; returns and later return; red, green, blue and brightness; further fields.

        Only those that the frame has are there.
        """
        placeless = replace(cloud, xyz=cloud.xyz[:, :0])
        return rowwise(lambda rows: self._signals(placeless.take(rows)), order)

    def _signals(self, cloud: Cloud) -> np.ndarray:
        columns, blank = [np.empty((len(cloud), 0))], np.zeros((len(cloud), 3), np.float32)
        if "intensity" in self.signals:
            columns.append(arcsinh(finite_values(cloud.intensity, blank[:, 0])))
        if "returns" in self.signals:
            columns += [
                np.minimum(finite_values(cloud.number_of_returns, blank[:, 0]), 4),
                has_later_return(cloud),
            ]
        if "colour" in self.signals:
            rgb = np.abs(finite_values(cloud.rgb, blank))
            brightness = rgb.sum(axis=1, keepdims=True)
            columns += [rgb / (brightness + 1e-6), np.sqrt(brightness)]
        if self.fields:
            columns.append(finite_values(cloud.extra, np.zeros((len(cloud), len(self.fields)))))
        return np.concatenate([c if c.ndim == 2 else c[:, None] for c in columns], axis=1, dtype=np.float32)


def has_later_return(cloud: Cloud) -> np.ndarray:
    """Whether a point's pulse went on to hit something else, which a solid surface does not allow."""
    if cloud.return_number is None or cloud.number_of_returns is None:
        return np.zeros(len(cloud), bool)
    return (cloud.return_number > 0) & (cloud.return_number < cloud.number_of_returns)


def lottery(xyz: np.ndarray, measured_from: ArrayLike = (0, 0, 0)) -> np.ndarray:
    """A ticket in [0, 1) for each point. Low tickets form thin slanted slices through the scan.

    A sample drawn so does not depend on the points' order, and hardly on the rounding of coordinates.
    """
    start, (a, b, c) = np.float32(_SLICES @ np.array(measured_from, np.float64) % 1), _SLICES

    def draw(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        phase = x * a + y * b + z * c + start
        return phase - np.floor(phase)

    return rowwise(draw, *xyz.T)


def winners(tickets: np.ndarray, count: int) -> np.ndarray:
    """The rows of the lowest tickets, in their own order."""
    if len(tickets) <= count:
        return np.arange(len(tickets))
    return np.flatnonzero(tickets <= np.partition(tickets, count - 1)[count - 1])[:count]


def turned(xyz: np.ndarray, origin: ArrayLike, angle: float) -> np.ndarray:
    """float32 coordinates from an origin, along axes that are turned by an angle about z."""
    local, origin = np.empty(xyz.shape, np.float32), np.array(origin, np.float64)
    in_blocks(
        _turn, len(xyz), np.ascontiguousarray(xyz, np.float64), origin, np.cos(angle), np.sin(angle), local
    )
    return local


@kernel
def _turn(
    start: int, stop: int, xyz: np.ndarray, origin: np.ndarray, cosine: float, sine: float, local: np.ndarray
) -> None:
    for row in range(start, stop):
        x, y, z = xyz[row, 0] - origin[0], xyz[row, 1] - origin[1], xyz[row, 2] - origin[2]
        local[row, 0], local[row, 1], local[row, 2] = x * cosine + y * sine, y * cosine - x * sine, z


def arcsinh(values: np.ndarray) -> np.ndarray:
    """Within 1e-6 of numpy's own, which is several times slower on most processors."""
    size = np.abs(values).clip(max=1e18)
    return np.copysign(np.log(size + np.sqrt(size * size + 1)), values)


def median(values: np.ndarray) -> float:
    """The same as numpy's, which misses its own fast path."""
    values = np.partition(values, half := len(values) // 2)
    return float(values[half] if len(values) % 2 else (values[half] + values[:half].max()) / 2)


def finite_values(field: np.ndarray | None, otherwise: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        values = np.asarray(otherwise if field is None else field, np.float32)
    return np.nan_to_num(values, posinf=0, neginf=0)

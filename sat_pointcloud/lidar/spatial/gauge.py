"""The measures of a cloud that its frame is made from. Those of tiles add up to those of the whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.kernels.sorting import sorting_order
from sat_pointcloud.kernels.threads import in_blocks, kernel, parallel_map, picked, together
from sat_pointcloud.kernels.vectors import sqrt
from sat_pointcloud.lidar.spatial.frame import SIGNALS, Frame, finite_values, lottery, median, turned, winners
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve
from sat_pointcloud.lidar.spatial.morton import curve_keys

_SAMPLE = 16_000
_CELLS = 1 << 14  # of the curve, to the radius
_STEPS_PER_OCTAVE = 4
_SPARE_BITS = 13  # of a float32; the rest number the bins of a tally
_STRAY = 10  # median distances from the centre


@dataclass(frozen=True)
class Footprint:
    """Moments of the points' places, which are complex numbers. Strays are left out."""

    points: int
    centre: complex
    height: float
    square: complex  # the mean of (place − centre)²
    spread: float  # the mean of |place − centre|²

    @classmethod
    def of(cls, xyz: np.ndarray) -> Footprint:
        xyz = np.ascontiguousarray(xyz, np.float64)
        x, y, z = middle = np.array(parallel_map(median, xyz.T))
        distances, sums = np.empty(len(xyz)), np.zeros(7)
        in_blocks(_measure_from, len(xyz), middle, xyz, distances)
        _add_moments(middle, xyz, distances <= _STRAY * median(distances), sums)
        east, north, up, xx, xy, yy = sums[1:] / sums[0]
        centre = complex(east, north)
        square, spread = complex(xx - yy, 2 * xy) - centre**2, max(xx + yy - abs(centre) ** 2, 0.0)
        return cls(int(sums[0]), complex(x, y) + centre, z + up, square, spread)

    @classmethod
    def union(cls, parts: Sequence[Footprint]) -> Footprint:
        counts = [part.points for part in parts]
        offsets = np.array([part.centre - parts[0].centre for part in parts])
        shift = np.average(offsets, weights=counts)
        squares = np.square(offsets - shift)
        return cls(
            sum(counts),
            parts[0].centre + shift,
            np.average([part.height for part in parts], weights=counts),
            np.average(squares + [part.square for part in parts], weights=counts),
            np.average(np.abs(squares) + [part.spread for part in parts], weights=counts),
        )

    # These are rounded, so that the order of the sums does not show.

    @property
    def origin(self) -> tuple[float, float, float]:
        x, y, z = np.round([self.centre.real, self.centre.imag, self.height], 6).tolist()
        return x, y, z

    @property
    def slant(self) -> float:
        """The least turn that aligns the axes with the sides or diagonals of a tile."""
        return round(float(np.angle(self.square**2)) / 8, 7)

    @property
    def radius(self) -> float:
        return float(np.float32(np.sqrt(self.spread))) or 1.0


@dataclass(frozen=True, eq=False)
class Tally:
    """How many points have each value. Zeros are gaps in the record, and are left out."""

    values: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Tally:
        """Of float32 values, cut to three or four digits."""
        counts = np.bincount(values.view(np.uint32) >> _SPARE_BITS)
        bins = np.flatnonzero(counts).astype(np.uint32)
        return cls((bins << _SPARE_BITS).view(np.float32), counts[bins])

    @staticmethod
    def quantiles(tallies: Sequence[Tally], *shares: float) -> np.ndarray:
        values, counts = np.hstack([(tally.values, tally.counts) for tally in tallies])
        if not (known := values != 0).any():
            return np.zeros(len(shares))
        return np.quantile(values[known], shares, weights=counts[known], method="inverted_cdf")


@dataclass(frozen=True, eq=False)
class Gauge:
    footprint: Footprint
    reach: Tally  # metres to a point's tenth neighbour
    signals: tuple[str, ...]  # those that vary
    intensity: Tally
    brightness: Tally

    @classmethod
    def of(cls, cloud: Cloud) -> Gauge:
        return cls.with_centred(cloud)[0]

    @classmethod
    def with_centred(cls, cloud: Cloud) -> tuple[Gauge, np.ndarray]:
        """Also the (n, 3) points on the footprint's own axes. A tile's margin serves only as neighbours."""
        own = slice(None) if cloud.margin is None or cloud.margin.all() else ~cloud.margin
        (footprint, reach, centred), measured = together(
            lambda: _places(cloud.xyz, own), lambda: _measured(cloud, own)
        )
        return cls(footprint, reach, *measured), centred


def _places(xyz: np.ndarray, own: np.ndarray | slice) -> tuple[Footprint, Tally, np.ndarray]:
    footprint = Footprint.of(xyz[own])
    xyz = turned(xyz, footprint.origin, footprint.slant)
    asked = np.zeros(len(xyz), bool)
    asked[np.arange(len(xyz))[own][winners(lottery(xyz)[own], _SAMPLE)]] = True
    order = sorting_order(curve_keys(xyz, footprint.radius / _CELLS))
    asking = np.flatnonzero(picked(asked, order)).astype(np.int32)
    reach = nearest_on_curve(picked(xyz, order), 11, asking)[1][:, -1]
    return footprint, Tally(reach, np.full(len(reach), footprint.points / len(reach))), xyz


def _measured(cloud: Cloud, own: np.ndarray | slice) -> tuple[tuple[str, ...], Tally, Tally]:
    fields = cloud.intensity, cloud.number_of_returns, cloud.rgb
    signals = tuple(name for name, field in zip(SIGNALS, fields, strict=True) if _varies(field))
    intensity, rgb = (None if field is None else field[own] for field in (cloud.intensity, cloud.rgb))
    none = np.empty((0, 3), np.float32)
    brightness = np.einsum("nc->n", np.abs(finite_values(rgb, none)))
    return signals, Tally.of(finite_values(intensity, none[:, 0])), Tally.of(brightness)


def frame_for(gauges: Sequence[Gauge], fields: tuple[str, ...] = ()) -> Frame:
    """One frame for some clouds, with the signals that most of them have."""
    footprint = Footprint.union([gauge.footprint for gauge in gauges])
    signals = [name for name in SIGNALS if 2 * sum(name in gauge.signals for gauge in gauges) > len(gauges)]
    # Ten neighbours on a surface fill a disc of radius √(10/π) spacings.
    spacing = Tally.quantiles([gauge.reach for gauge in gauges], 0.5).item() / np.sqrt(10 / np.pi) or 1.0
    # In coarse steps of the radius, so that it stretches with the scan but ignores rounding.
    steps = round(np.log2(spacing / footprint.radius) * _STEPS_PER_OCTAVE)
    spacing = footprint.radius * 2 ** (steps / _STEPS_PER_OCTAVE)
    # Scanners and cameras each have a scale of their own.
    low, middle, high = np.arcsinh(Tally.quantiles([g.intensity for g in gauges], 0.15, 0.5, 0.85)).tolist()
    brightness = np.sqrt(Tally.quantiles([gauge.brightness for gauge in gauges], 0.5)).item()
    exposure = middle, high - low or 1.0, brightness or 1.0
    return Frame(footprint.origin, footprint.slant, spacing, tuple(signals), exposure, fields)


def _varies(field: np.ndarray | None) -> bool:
    return field is not None and bool(((values := finite_values(field, field)) != values[0]).any())


@kernel
def _measure_from(start: int, stop: int, middle: np.ndarray, xyz: np.ndarray, distances: np.ndarray) -> None:
    for row in range(start, stop):
        x, y, z = xyz[row, 0] - middle[0], xyz[row, 1] - middle[1], xyz[row, 2] - middle[2]
        distances[row] = sqrt(x * x + y * y) + abs(z)


@kernel
def _add_moments(middle: np.ndarray, xyz: np.ndarray, chosen: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(xyz)):
        if chosen[row]:
            x, y, z = xyz[row, 0] - middle[0], xyz[row, 1] - middle[1], xyz[row, 2] - middle[2]
            moments = 1.0, x, y, z, x * x, x * y, y * y
            for number in range(7):
                sums[number] += moments[number]

"""From what is known of each point to its colour, and the legend that explains it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sat_pointcloud.core import palette
from sat_pointcloud.core.classes import class_name
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.viewer.style import Mode

MOST_MARKERS = 5_000
NAMED_CHANGES = 3  # in an account of a round; colouring by difference lists more


class Entry(NamedTuple):
    """One line of a legend. Counts are of the whole scan, however few points are drawn."""

    colour: palette.Colour
    name: str
    count_text: str = ""


class Colouring(NamedTuple):
    colours: np.ndarray  # (m, 3), from 0 to 255
    legend: list[Entry]


@dataclass(frozen=True, eq=False)
class Layers:
    """Everything that a scan can be coloured by."""

    cloud: Cloud
    confidence: np.ndarray | None = None
    other_labels: np.ndarray | None = None

    def modes(self) -> list[Mode]:
        optional = {
            Mode.CONFIDENCE: self.confidence,
            Mode.INTENSITY: self.cloud.intensity,
            Mode.RGB: self.cloud.rgb,
            Mode.DIFFERENCE: self.other_labels,
        }
        return [mode for mode in Mode if mode not in optional or optional[mode] is not None]

    def groups(self) -> np.ndarray:
        """What thinning must not lose: each class, and each class's differences."""
        labels = self.cloud.labels
        return labels if self.other_labels is None else 2 * labels + (labels != self.other_labels)

    def changed(self) -> np.ndarray:
        return self.cloud.labels != (self.cloud.labels if self.other_labels is None else self.other_labels)

    def account_of_changes(self) -> list[str]:
        """Lines that say how many points a round changed, and its commonest changes."""
        if self.other_labels is None:
            return []
        _, *changes = _differences(self.other_labels, self.cloud.labels, np.empty(0, int)).legend
        lines = [f"  {entry.count_text} {entry.name}" for entry in changes[:NAMED_CHANGES]]
        return [f"Points changed by the last round: {self.changed().sum():,}", *lines]

    def lone_seeds(self) -> np.ndarray:
        """The labelled rows of a scan that has so few that they would be lost to the eye."""
        labels = self.cloud.labels
        labelled = np.flatnonzero((labels >= 0) & ~np.isin(labels, Options.unlabelled + Options.protected))
        return labelled if len(labelled) <= min(MOST_MARKERS, len(self.cloud) // 50) else labelled[:0]

    def colour(self, mode: Mode, rows: np.ndarray) -> Colouring:
        cloud = self.cloud
        if mode == Mode.CONFIDENCE and self.confidence is not None:
            return _ramp(self.confidence[rows], palette.CONFIDENCE_RAMP, "{:.2f}", (0, 1))
        if mode == Mode.HEIGHT:
            return _ramp(cloud.xyz[rows, 2], palette.HEIGHT_RAMP, "{:.1f} m")
        if mode == Mode.INTENSITY and cloud.intensity is not None:
            return _ramp(cloud.intensity[rows], palette.GREY_RAMP, "{:.5g}")
        if mode == Mode.RGB and cloud.rgb is not None:
            return Colouring(_eight_bit(cloud.rgb[rows]), [])
        if mode == Mode.DIFFERENCE and self.other_labels is not None:
            return _differences(self.other_labels, cloud.labels, rows)
        return Colouring(palette.class_colours(cloud.labels[rows]), list(class_legend(cloud.labels).values()))


def class_counts(labels: np.ndarray) -> dict[int, int]:
    codes, counts = np.unique(labels, return_counts=True)
    return dict(zip(codes.tolist(), counts.tolist(), strict=True))


def class_entry(code: int, count: int) -> Entry:
    name = class_name(code)
    title = "unlabelled" if code < 0 else name if name.endswith(str(code)) else f"{name} ({code})"
    return Entry(palette.class_colour(code), title, f"{count:,}")


def class_legend(labels: np.ndarray) -> dict[int, Entry]:
    return {code: class_entry(code, count) for code, count in class_counts(labels).items()}


def _ramp(
    values: np.ndarray, ramp: list[palette.Colour], pattern: str, limits: tuple[float, float] | None = None
) -> Colouring:
    values = np.nan_to_num(values)
    low, high = limits or np.percentile(values, [1, 99])
    stops = np.linspace(low, high, len(ramp))
    colours = np.column_stack([np.interp(values, stops, channel) for channel in np.transpose(ramp)])
    legend = [Entry(colour, pattern.format(stop)) for colour, stop in zip(ramp, stops, strict=True)]
    return Colouring(colours, legend)


def _eight_bit(rgb: np.ndarray) -> np.ndarray:
    """Files hold colour from 0 to 1, to 255 or to 65,535, and do not say which."""
    rgb = np.nan_to_num(rgb.astype(np.float32))
    full_scale = 1 if rgb.max() <= 1 else 255 if rgb.max() <= 255 else 65_535
    return rgb * (255 / full_scale)


def _differences(before: np.ndarray, after: np.ndarray, rows: np.ndarray) -> Colouring:
    """The commonest changes of class get a colour each."""
    changed = before != after
    pairs, counts = np.unique(np.column_stack([before[changed], after[changed]]), axis=0, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[: len(palette.CHANGE_COLOURS) - 1]
    colours = np.where(changed[rows, None], palette.CHANGE_COLOURS[-1], palette.NEUTRAL)
    legend = [Entry(palette.NEUTRAL, "same class", f"{np.count_nonzero(~changed):,}")]
    for (old, new), count, colour in zip(
        pairs[commonest].tolist(), counts[commonest], palette.CHANGE_COLOURS, strict=False
    ):
        colours[(before[rows] == old) & (after[rows] == new)] = colour
        legend.append(Entry(colour, f"{class_name(new)}, was {class_name(old)}", f"{count:,}"))
    if rest := counts.sum() - counts[commonest].sum():
        legend.append(Entry(palette.CHANGE_COLOURS[-1], "other changes", f"{rest:,}"))
    return Colouring(colours, legend)

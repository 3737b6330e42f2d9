"""Read what a style asks to see, or say why it cannot be shown."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sat_pointcloud.core.box import Box
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.metrics import labels_in_order_of
from sat_pointcloud.core.units import Units
from sat_pointcloud.io import Scan, open_scan
from sat_pointcloud.io.fields import CONFIDENCE
from sat_pointcloud.io.places import read_places
from sat_pointcloud.viewer.colouring import Layers
from sat_pointcloud.viewer.style import Mode, Style

_BEYOND = 1.5  # metres; a place is the centre of a cell, which may overhang the points

CURES = {
    Mode.CONFIDENCE: "Classify it with --confidence first.",
    Mode.DIFFERENCE: "Name a second scan with --compare.",
}


class Stop(NamedTuple):
    """A place of `satpc check`."""

    xyz: np.ndarray  # in the cloud's metres
    rank: int
    reason: str


def load_stops(path: Path | None, units: Units, cloud: Cloud) -> list[Stop] | None:
    """Of a survey's places, those that are in this scan."""
    if path is None:
        return None
    xyz, reasons = read_places(path)
    box = Box.around(cloud.xyz[np.isfinite(cloud.xyz).all(axis=1)]).grown(_BEYOND)
    xyz = units.to_metres(xyz)
    stops = [Stop(xyz[row], *reasons[row]) for row in np.flatnonzero(box.holds(xyz))]
    if reasons and not stops:
        raise SatpcError(f"None of the places in {path} lies in this scan: open the scan that they are in.")
    return stops


def load_layers(path: Path, style: Style) -> Layers:
    scan = open_scan(path, label_field=style.label_field, units=style.units)
    cloud = scan.read()
    other_labels = _labels_of_twin(style.compare, scan, cloud, style) if style.compare else None
    layers = Layers(cloud, scan.read_field(CONFIDENCE), other_labels)
    if style.mode not in layers.modes():
        cure = CURES.get(style.mode, f"Choose from: {', '.join(layers.modes())}.")
        raise SatpcError(f"{path} has no {style.mode} to colour by. {cure}")
    return layers


def _labels_of_twin(path: Path, scan: Scan, cloud: Cloud, style: Style) -> np.ndarray:
    twin = open_scan(path, label_field=style.label_field, units=style.units, like=scan).read()
    labels = labels_in_order_of(cloud, twin)
    if labels is None:
        raise SatpcError(f"{path} holds other points. --compare needs the same points.")
    return labels

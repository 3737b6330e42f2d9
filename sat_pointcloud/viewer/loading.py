"""Read what a style asks to see, or say why it cannot be shown."""

from pathlib import Path

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.metrics import labels_in_order_of
from sat_pointcloud.io import Scan, open_scan
from sat_pointcloud.io.fields import CONFIDENCE
from sat_pointcloud.viewer.colouring import Layers
from sat_pointcloud.viewer.style import Mode, Style

CURES = {
    Mode.CONFIDENCE: "Classify it with --confidence first.",
    Mode.DIFFERENCE: "Name a second scan with --compare.",
}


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

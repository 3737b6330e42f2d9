"""Draw the README's pictures, of a real scan and the sample: python docs/images/make_before_after.py"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from sat_pointcloud import pipeline
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.io import open_scan
from sat_pointcloud.viewer import Style
from sat_pointcloud.viewer.colouring import Layers, class_legend
from sat_pointcloud.viewer.picture import draw_scene, heading, legend_strip, stack

HERE = Path(__file__).resolve().parent
SAMPLES = HERE.parents[1] / "sample_las"
REAL = HERE.parents[2] / "shared/data/scenes/ign-bridge.laz"  # its terms allow a picture, with credit
HALF_SIZE = (960, 620)
OWN_NAMES = {1: "other", 14: "wires", 64: "cars"}


def half(cloud: Cloud, title: str, subtitle: str) -> Image.Image:
    scene, _ = draw_scene(Layers(cloud), Style(), HALF_SIZE)
    return stack([heading(title, subtitle, scene.width), scene])


def draw(before: Cloud, origin: str, picture: str) -> None:
    after = replace(before, labels=pipeline.classify(before, Options()).labels)
    halves = [
        half(before, "Before", f"{np.sum(before.labels > 1) or 'no'} labelled points in {origin}"),
        half(after, "After satpc classify", f"all {len(after):,} points classified"),
    ]
    pair = Image.fromarray(np.hstack(halves))
    legend = [
        entry._replace(name=OWN_NAMES.get(code, entry.name.partition(" (")[0]), count_text="")
        for code, entry in class_legend(after.labels).items()
    ]
    stack([pair, legend_strip(legend, pair.width)]).save(HERE / picture, optimize=True)


if __name__ == "__main__":
    real = open_scan(REAL).read()
    draw(replace(real, labels=np.zeros_like(real.labels)), "a scan of IGN France's LiDAR HD", "no_labels.png")
    draw(open_scan(SAMPLES / "village.laz").read(), "a simulated scan", "before_after.png")

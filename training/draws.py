"""Random draws that several changes to a scan need."""

import numpy as np
from numpy.random import Generator

from sat_pointcloud.core.cloud import Cloud


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def some_axes(cloud: Cloud, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each point's place along and across a random line, from a point that is not in the margin."""
    centre = cloud.xyz[rng.integers(len(cloud))] * (1 if cloud.margin is None else 0.45)
    x, y, angle = cloud.xyz[:, 0] - centre[0], cloud.xyz[:, 1] - centre[1], rng.uniform(0, 2 * np.pi)
    return x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)


def one_side(cloud: Cloud, rng: Generator) -> np.ndarray:
    return cloud.xyz[:, 0] < np.quantile(cloud.xyz[::16, 0], rng.uniform(0.25, 0.75))

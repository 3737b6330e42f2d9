"""The part that each point of a cloud plays: seed, unlabelled, or left alone."""

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import VEGETATION
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.options import Options


def finite(cloud: Cloud) -> np.ndarray:
    known = np.isfinite(cloud.xyz)
    return np.ones(len(cloud), bool) if known.all() else known.all(axis=1)


def protected(cloud: Cloud, options: Options) -> np.ndarray:
    """Noise, overlap, key points and withheld points. A code named as unlabelled is not protected."""
    mask = among(cloud.labels, set(options.protected) - set(options.unlabelled))
    if cloud.withheld is not None and not options.include_withheld:
        mask |= cloud.withheld
    return mask


def usable(cloud: Cloud, options: Options) -> np.ndarray:
    """The points that take part at all."""
    return finite(cloud) & ~protected(cloud, options)


def seed_codes(labels: np.ndarray, options: Options) -> np.ndarray:
    """The labels, with NO_LABEL for every kind of unlabelled."""
    return np.where((labels < 0) | among(labels, options.unlabelled), NO_LABEL, labels).astype(
        np.int32, copy=False
    )


def count_codes(codes: np.ndarray) -> dict[int, int]:
    """Points per class, without NO_LABEL."""
    present, counts = np.unique(codes[codes >= 0], return_counts=True)
    return dict(zip(present.tolist(), counts.tolist(), strict=True))


def as_one_vegetation(codes: np.ndarray) -> np.ndarray:
    """The layers differ by a cut in height, which a click can miss narrowly and harmlessly."""
    return np.where(np.isin(codes, VEGETATION), VEGETATION[-1], codes)

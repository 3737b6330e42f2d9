"""The part that each point of a cloud plays: seed, unlabelled, or left alone."""

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import VEGETATION
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.kernels.threads import rowwise


def finite(cloud: Cloud) -> np.ndarray:
    return rowwise(_are_finite, cloud.xyz)


def _are_finite(xyz: np.ndarray) -> np.ndarray:
    known = np.isfinite(xyz)
    return np.ones(len(xyz), bool) if known.all() else known.all(axis=1)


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

    def coded(part: np.ndarray) -> np.ndarray:
        return np.where((part < 0) | among(part, options.unlabelled), NO_LABEL, part).astype(
            np.int32, copy=False
        )

    return rowwise(coded, labels)


def count_codes(codes: np.ndarray) -> dict[int, int]:
    """Points per class, without NO_LABEL."""
    present, counts = np.unique(codes[codes >= 0], return_counts=True)
    return dict(zip(present.tolist(), counts.tolist(), strict=True))


def as_one_vegetation(codes: np.ndarray) -> np.ndarray:
    """The layers differ by a cut in height, which a click can miss narrowly and harmlessly."""
    return np.where(np.isin(codes, VEGETATION), VEGETATION[-1], codes)

"""Automatic seeds: unlabelled points whose class the stock model is sure of, or the last result gave."""

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import HIGH_NOISE, LOW_NOISE
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.scores import leaders
from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.stock.parts import CODES, TO_CLASSES

_SURE = 0.8


def sure_seeds(seeded: SeededScene) -> np.ndarray:
    """(n,) class codes, and NO_LABEL for all other points. A scan of one object gets none."""
    codes = np.full(len(seeded.scene), NO_LABEL, np.int32)
    if seeded.prepared.is_landscape:
        codes = rowwise(_sure_classes, seeded.stock.parts)
    return np.where(seeded.seeds < 0, codes, NO_LABEL)


def _sure_classes(parts: np.ndarray) -> np.ndarray:
    ranks, beliefs = leaders(parts @ TO_CLASSES)
    return np.where(beliefs > _SURE, CODES.take(ranks), NO_LABEL)


def remembered_seeds(seeded: SeededScene, previous: np.ndarray, options: Options) -> np.ndarray:
    """The (n,) `previous` classes of the unlabelled points. What stands uncorrected is mostly right."""
    no_class = {0, *options.protected, LOW_NOISE, HIGH_NOISE}
    if options.min_confidence:  # doubtful points were left as they came
        no_class.update(options.unlabelled)
    return np.where((seeded.seeds < 0) & ~among(previous, no_class), previous, NO_LABEL)

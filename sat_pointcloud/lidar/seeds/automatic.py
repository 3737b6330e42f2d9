"""Automatic seeds: the unlabelled points whose standard class the stock model is sure of."""

import numpy as np

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.stock.parts import CODES, TO_CLASSES

_SURE = 0.8


def sure_seeds(seeded: SeededScene) -> np.ndarray:
    """(n,) class codes, and NO_LABEL for all other points. A scan of one object gets none."""
    codes = np.full(len(seeded.scene), NO_LABEL, np.int32)
    if seeded.prepared.is_landscape:
        points, ranks = np.nonzero(seeded.stock.parts @ TO_CLASSES > _SURE)
        codes[points] = CODES[ranks]
    return np.where(seeded.seeds < 0, codes, NO_LABEL)

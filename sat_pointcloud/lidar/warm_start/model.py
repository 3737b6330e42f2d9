"""The warm start from a model: a saved one, or the one that was just fitted."""

from __future__ import annotations

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.lidar.model.trained import Trained
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.warm_start.complete_classes import confined
from sat_pointcloud.lidar.warm_start.start import WarmStart, ranks_of

_MISSED = 0.1  # how much less likely a point is to be ground, if delivered ground leaves it out


def from_model(seeded: SeededScene, model: Trained, options: Options) -> WarmStart:
    scores = model.scores(seeded)
    layers = model.strata.layers(seeded.heights, np.array(model.codes), scores)
    codes, merged = np.unique(model.strata.merge(np.array(model.codes)), return_inverse=True)
    merging = np.eye(len(codes), dtype=np.float32)[merged]
    scores = normalised(rowwise(lambda part: part @ merging, scores))
    complete = {*model.complete, *options.complete} - {*options.clicked}
    if complete:
        scores = confined(scores, codes, complete, layers, seeded)
    elif (
        GROUND in codes
        and GROUND not in options.clicked
        and seeded.scene.terrain.is_delivered(seeded.seeds == GROUND)
    ):
        scores[:, np.searchsorted(codes, GROUND)] *= _MISSED
        scores = normalised(scores)
    last = None if seeded.previous is None else ranks_of(model.strata.merge(seeded.previous), codes)
    held, apart = ranks_of(model.strata.merge(seeded.seeds), codes), among(seeded.seeds, complete)
    return WarmStart(codes, scores, held, seeded.heights, seeded.seeds < 0, layers, model.strata, apart, last)

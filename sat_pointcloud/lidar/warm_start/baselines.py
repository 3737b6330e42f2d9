"""The paper's warm starts, and Poisson learning. They give no model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks
from sat_pointcloud.lidar.features.affinity import spatial_weights
from sat_pointcloud.lidar.model.fitting import strata
from sat_pointcloud.lidar.seeds.delivery import Delivery
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.warm_start.start import WarmStart, ranks_of


def without_forest(
    seeded: SeededScene, samples: Samples, delivery: Delivery, automatic: np.ndarray | None, options: Options
) -> WarmStart:
    seeds = samples.seeds
    layers = replace(strata(seeds, delivery, options), hold=1)
    by_height = layers.layers(seeded.heights, np.empty(0), np.empty(0))
    seeds = replace(seeds, codes=layers.merge(seeds.codes))
    codes = np.unique(seeds.codes)
    given = (
        np.maximum(seeded.seeds, automatic) if automatic is not None and delivery.supplied else seeded.seeds
    )
    held = ranks_of(layers.merge(given), codes)
    if options.init == "random" or len(codes) == 1:
        guesses = np.random.default_rng(0).integers(len(codes), size=len(held))
        scores = np.eye(len(codes), dtype=np.float32)[guesses]
    elif options.init == "svm":
        scores = _svm_scores(seeded, seeds, codes)
    else:
        from sat_pointcloud.engine.poisson import poisson_scores

        scores = poisson_scores(
            Graph.from_neighbours(*spatial_weights(seeded.scene, options)), held, len(codes)
        )
    return WarmStart(codes, scores, held, seeded.heights, seeded.seeds < 0, by_height, layers)


def _svm_scores(seeded: SeededScene, seeds: Samples, codes: np.ndarray) -> np.ndarray:
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import LinearSVC

    svm = make_pipeline(StandardScaler(), LinearSVC(class_weight="balanced", dual=False))
    svm.fit(seeds.features(), np.searchsorted(codes, seeds.codes))
    blocks = in_blocks(
        lambda *span: svm.predict(seeded.features.rows(np.arange(*span))), len(seeded.scene), size=SMALL_BLOCK
    )
    return np.eye(len(codes), dtype=np.float32)[np.concatenate(blocks)]

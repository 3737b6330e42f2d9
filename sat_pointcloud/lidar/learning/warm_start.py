"""The first guess at each point's class, which SaT then smooths."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.parallel import SMALL_BLOCK, in_blocks
from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.lidar.features.affinity import spatial_weights
from sat_pointcloud.lidar.learning.confinement import confined
from sat_pointcloud.lidar.learning.delivery import Delivery
from sat_pointcloud.lidar.learning.model import Model
from sat_pointcloud.lidar.learning.review import review
from sat_pointcloud.lidar.learning.samples import Samples
from sat_pointcloud.lidar.learning.strata import Strata
from sat_pointcloud.lidar.learning.training import fit, strata
from sat_pointcloud.lidar.seeds.automatic import remembered_seeds, sure_seeds
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene

_MISSED = 0.1  # how much less likely a point is to be ground, if delivered ground leaves it out


@dataclass(frozen=True, eq=False)
class WarmStart:
    codes: np.ndarray  # (K,) ascending
    scores: np.ndarray  # (n, K) probabilities
    seeds: np.ndarray  # (n,) the rank of each point that is held fixed, or -1
    heights: np.ndarray  # (n,) metres above the ground
    free: np.ndarray  # (n,) bool: the points whose label may change
    layers: np.ndarray | None = None  # (n,) the code of each point if it is of the last of these `strata`
    strata: Strata = field(default_factory=Strata)
    apart: np.ndarray | None = None  # (n,) bool: points of complete classes, which have no say in smoothing
    previous: np.ndarray | None = None  # (n,) each point's rank in the last result, or -1

    def codes_of(self, ranks: np.ndarray) -> np.ndarray:
        """(n,) class codes, with vegetation cut into its layers."""
        codes = self.codes.take(ranks)
        if self.layers is None or not self.strata.codes:
            return codes
        return np.where(codes == self.strata.codes[-1], self.layers, codes)


def from_seeds(seeded: SeededScene, counts: LabelCounts, options: Options, report: Report) -> WarmStart:
    """Learn from the scan's own seeds, and from the stock model's where those leave classes out."""
    previous, automatic = seeded.previous, None
    if previous is not None:
        automatic = remembered_seeds(seeded, previous, options)
    elif counts.may_need_stock(options):
        automatic = sure_seeds(seeded)
    samples = Samples.draw(seeded, automatic, with_features=bool(counts.seeds) or options.init == "svm")
    samples, delivery = review(samples, counts, options, report, correcting=previous is not None)
    if options.init == "forest":
        return from_model(seeded, fit(samples, delivery, seeded.scene.frame, options), options)
    return _without_forest(seeded, samples, delivery, automatic, options)


def from_model(seeded: SeededScene, model: Model, options: Options) -> WarmStart:
    scores = model.scores(seeded)
    layers = model.strata.layers(seeded.heights, np.array(model.codes), scores)
    codes, merged = np.unique(model.strata.merge(np.array(model.codes)), return_inverse=True)
    scores = normalised(scores @ np.eye(len(codes), dtype=np.float32)[merged])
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


def _without_forest(
    seeded: SeededScene, samples: Samples, delivery: Delivery, automatic: np.ndarray | None, options: Options
) -> WarmStart:
    """The paper's warm starts, and Poisson learning."""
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


def ranks_of(labels: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each label's place among the codes, or -1."""
    ranks, known = np.full(len(labels), NO_LABEL, np.int32), np.flatnonzero(among(labels, codes))
    ranks[known] = np.searchsorted(codes, labels[known])
    return ranks


def _svm_scores(seeded: SeededScene, seeds: Samples, codes: np.ndarray) -> np.ndarray:
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import LinearSVC

    svm = make_pipeline(StandardScaler(), LinearSVC(class_weight="balanced", dual=False))
    svm.fit(seeds.features, np.searchsorted(codes, seeds.codes))
    blocks = in_blocks(
        lambda *span: svm.predict(seeded.features.rows(np.arange(*span))), len(seeded.scene), size=SMALL_BLOCK
    )
    return np.eye(len(codes), dtype=np.float32)[np.concatenate(blocks)]

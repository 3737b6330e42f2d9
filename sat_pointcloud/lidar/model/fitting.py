"""From samples to a model."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import HIGH_VEGETATION, VEGETATION, kind_of
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.forest.trees import GROUP, USUAL_TRIES, Forest
from sat_pointcloud.lidar.model.part_affinity import learnt_affinity, standard_affinity
from sat_pointcloud.lidar.model.priors import class_priors
from sat_pointcloud.lidar.model.trained import Trained
from sat_pointcloud.lidar.model.vegetation_layers import Strata
from sat_pointcloud.lidar.seeds.delivery import Delivery
from sat_pointcloud.lidar.seeds.masks import count_codes
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.stock.parts import CODES

_FEWEST_TREES, _MOST_TREES = 32, 128
_ROWS_IN_ALL = 640_000  # of all trees together; a tree that sees many rows is a good judge by itself
_ROWS_PER_TREE = 4000  # of each class; fewer are quicker, but lose much of what many labels teach
_SEEDS_PER_TRY, _MOST_TRIES = 36, 48


def fit(samples: Samples, delivery: Delivery, frame: Frame, options: Options) -> Trained:
    """With nothing clicked there is nothing to learn, and the stock model serves alone."""
    seeds = samples.seeds
    layers = strata(seeds, delivery, options)
    if not (delivery.clicked or delivery.remembered):
        kept = [kind_of(code) for code in delivery.complete if kind_of(code) in CODES]
        codes = tuple(sorted({*delivery.supplied, *kept} or delivery.complete))
        return Trained(
            frame,
            Forest.empty(len(codes)),
            codes,
            (1.0,) * len(codes),
            layers,
            standard_affinity(codes),
            delivery.complete,
        )
    taught = np.unique(seeds.codes)
    ranks = np.where(samples.codes < 0, -1, np.searchsorted(taught, samples.codes))
    forest = Forest.fit(
        samples.features(), ranks, len(taught), _trees(seeds), tries=_tries(seeds), most_rows=_ROWS_PER_TREE
    )
    codes = tuple(sorted({*taught.tolist(), *delivery.supplied}))
    # The stock model may find a class elsewhere in a survey, although the samples hold none of it.
    widening = np.equal.outer(taught, codes).astype(np.float32)
    forest, affinity = (
        replace(forest, shares=forest.shares @ widening),
        learnt_affinity(codes, samples),
    )
    priors = class_priors(forest, affinity, np.array(codes), samples, bool(delivery.remembered))
    return Trained(frame, forest, codes, tuple(priors.tolist()), layers, affinity, delivery.complete)


def strata(seeds: Samples, delivery: Delivery, options: Options) -> Strata:
    """Automatic vegetation is cut where the options say, and the user's where the seeds say."""
    if HIGH_VEGETATION in delivery.supplied:
        return Strata(VEGETATION, options.vegetation_heights)
    return Strata.from_seeds(seeds.codes, seeds.heights, options.vegetation_heights)


def _trees(seeds: Samples) -> int:
    rows = sum(min(count, _ROWS_PER_TREE) for count in count_codes(seeds.codes).values())
    return int(np.clip(_ROWS_IN_ALL // rows // GROUP * GROUP, _FEWEST_TREES, _MOST_TREES))


def _tries(seeds: Samples) -> int:
    """Many true labels repay a harder search for splits. Automatic ones would only lead to their source."""
    if seeds.automatic.any():
        return USUAL_TRIES
    return int(np.clip(len(seeds.codes) / _SEEDS_PER_TRY, USUAL_TRIES, _MOST_TRIES))

"""Users click rare classes as often as common ones. Priors lean back towards how common each really is."""

import numpy as np

from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.model.part_affinity import weighed
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.spatial.frame import winners

_POWER = 0.35  # 1 would be Bayes' rule, which gives up rare classes for a little overall accuracy
_CORRECTING_POWER = 0.1  # the last result has leant already

_FEWEST_CLICKS, _MOST_CLICKS = 20, 500  # fewer show nothing, and more were not picked one by one
_HARD, _TYPICAL = 0.25, 0.4  # the typicality at which the priors vanish, and at which they apply in full
_FOLDS, _FOLD_TREES = 4, 32
_COMPARED = 2000  # unlabelled points
_IMAGINED_SEEDS = 2  # typical ones added to each class, so that a few odd seeds prove nothing


def class_priors(
    forest: Forest, affinity: np.ndarray, codes: np.ndarray, samples: Samples, correcting: bool
) -> np.ndarray:
    """What to multiply the forest's votes by.

    Seeds placed on mistakes already show where a rare class ends. Priors would only eat into it, so they
    fade as the seeds grow less typical.
    """
    seeds, unlabelled = samples.seeds, samples.unlabelled
    votes = forest.predict(FeatureTable.of(unlabelled.features()))
    votes = normalised(weighed(votes, unlabelled.parts, affinity, forest.untaught))
    counts = np.maximum((seeds.codes == codes[:, None]).sum(axis=1), 1)
    priors = np.ones(len(counts))
    for _ in range(3):
        sizes = np.bincount((votes * priors).argmax(axis=1), minlength=len(priors)) + 1 + len(votes) / 1000
        priors = (sizes / counts) ** (_CORRECTING_POWER if correcting else _POWER)
    all_clicked = not seeds.automatic.any() and np.isin(codes, seeds.codes).all()
    if all_clicked and len(votes) and _FEWEST_CLICKS <= len(seeds.codes) <= _MOST_CLICKS:
        others = unlabelled.features(winners(unlabelled.tickets, _COMPARED))
        typicality = np.average(_typicality(samples.seeds, FeatureTable.of(others), priors), weights=sizes)
        priors **= np.interp(typicality, (_HARD, _TYPICAL), (0, 1))
    return priors / priors.max()


def _typicality(seeds: Samples, others: FeatureTable, priors: np.ndarray) -> np.ndarray:
    """For each class, the share of its points that get fewer votes than a seed which the forest has not seen.

    It is about a half for seeds drawn at random, and near 0 for seeds placed where the class is hard to tell.
    """
    ranks = np.unique(seeds.codes, return_inverse=True)[1]
    order, beaten = np.lexsort((seeds.tickets, ranks)), np.empty(len(ranks))
    for fold in range(_FOLDS):
        held = order[fold::_FOLDS]
        known = np.setdiff1d(order, held)
        forest = Forest.fit(seeds.features(known), ranks[known], len(priors), _FOLD_TREES)
        votes = forest.predict(others)
        classes = (votes * priors).argmax(axis=1)
        for seed, own in zip(held, forest.predict(FeatureTable.of(seeds.features(held))), strict=True):
            rank = ranks[seed]
            leads = np.sign(own[rank] - votes[classes == rank, rank])
            beaten[seed] = (1 + leads.sum() / (len(leads) + 1)) / 2
    return (np.bincount(ranks, beaten) + _IMAGINED_SEEDS / 2) / (np.bincount(ranks) + _IMAGINED_SEEDS)

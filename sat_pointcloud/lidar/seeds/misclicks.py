"""Seeds checked against one another, so that a mis-click stands out."""

import numpy as np

from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.seeds.masks import as_one_vegetation
from sat_pointcloud.lidar.seeds.samples import Samples

_FOLDS = 5
_FOLD_TREES = 64
_FEWEST_CLICKS = 5  # of a class, for one of them to be told from the rest
_MOST_CLICKS = 500  # more were not placed by hand
_REFERENCE_SEEDS = 300  # of each class
_OWN_VOTE = 0.05
_RIVAL_VOTE = 0.8


def misfits(seeds: Samples) -> list[tuple[int, int]]:
    """The user's seeds that the other seeds firmly give to another class: each one's row, and that class."""
    codes, ranks = np.unique(as_one_vegetation(seeds.codes), return_inverse=True)
    clicks = np.bincount(ranks, ~seeds.automatic)[ranks]
    checked = ~seeds.automatic & (clicks >= _FEWEST_CLICKS) & (clicks <= _MOST_CLICKS)
    if not checked.any():
        return []
    turn = np.empty(len(ranks), np.intp)
    turn[np.lexsort((seeds.tickets, ranks))] = np.arange(len(ranks))
    known = turn - (np.cumsum(np.bincount(ranks)) - np.bincount(ranks))[ranks] < _REFERENCE_SEEDS

    votes = np.zeros((len(ranks), len(codes)), np.float32)
    for fold in range(_FOLDS):
        held = checked & (turn % _FOLDS == fold)
        forest = Forest.fit(seeds.features(known & ~held), ranks[known & ~held], len(codes), _FOLD_TREES)
        votes[held] = forest.predict(FeatureTable.of(seeds.features(held)))
    own, rival = votes[np.arange(len(ranks)), ranks], votes.max(axis=1)
    rows = np.flatnonzero((own < _OWN_VOTE) & (rival > _RIVAL_VOTE))
    return [(int(row), int(codes[votes[row].argmax()])) for row in rows[np.argsort(-rival[rows])]]

"""Seeds checked against one another: automatic ones give way to the user, and a mis-click stands out."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import VEGETATION, kind_of
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.learning.delivery import Delivery
from sat_pointcloud.lidar.learning.forest import Forest
from sat_pointcloud.lidar.learning.samples import Samples

_ROUNDS = 3
_JURIES = 8
_JURORS = 40  # seeds of each class
_JURY_TREES = 8
_YIELD = 0.35  # the vote for new classes at which an automatic seed goes
_REMNANT = 0.25  # if no more of a standard class's seeds are left, it was the clicked class all along

_FOLDS = 5
_FOLD_TREES = 64
_FEWEST_CLICKS = 5  # of a class, for one of them to be told from the rest
_MOST_CLICKS = 500  # more were not placed by hand
_REFERENCE_SEEDS = 300  # of each class
_OWN_VOTE = 0.05
_RIVAL_VOTE = 0.8


def reconciled(samples: Samples, delivery: Delivery) -> tuple[Samples, Delivery]:
    """Make room among the automatic seeds for the user's clicks, such as on a kerb.

    Thousands of automatic seeds would swamp a few clicks, so small forests judge them, on equal terms. Those
    that look like a clicked class go, and so does a standard class that has few left.
    """
    samples = samples.take(~samples.automatic | np.isin(samples.codes, delivery.supplied))
    codes, table = np.unique(samples.seeds.codes), FeatureTable.of(samples.features)
    ranks, kinds = np.searchsorted(codes, samples.codes), np.array([kind_of(code) for code in codes.tolist()])
    rivals = np.isin(codes, delivery.clicked) & (kinds != kinds[ranks.clip(0, len(codes) - 1), None])
    kept, rng = samples.codes >= 0, np.random.default_rng(0)
    for _ in range(_ROUNDS):
        votes = np.zeros((len(ranks), len(codes)), np.float32)
        for _ in range(_JURIES):
            members = [np.flatnonzero(kept & (ranks == rank)) for rank in range(len(codes))]
            jury = np.concatenate([rng.permutation(rows)[:_JURORS] for rows in members])
            forest = Forest.fit(samples.features[jury], ranks[jury], len(codes), _JURY_TREES)
            votes += forest.predict(table) / _JURIES
        kept &= ~samples.automatic | ((votes * rivals).sum(axis=1) < _YIELD)
        for rank in np.unique(ranks[samples.automatic]):
            found = samples.automatic & (ranks == rank)
            kept[found] &= kept[found].mean() > _REMNANT
    ousted = set(samples.codes[samples.automatic]) - set(samples.codes[samples.automatic & kept])
    supplied = tuple(code for code in delivery.supplied if code not in ousted)
    return samples.take(kept | (samples.codes < 0)), replace(delivery, supplied=supplied)


def misfits(seeds: Samples) -> list[tuple[int, int]]:
    """The user's seeds that the other seeds firmly give to another class: each one's row, and that class."""
    # Low and high vegetation differ by a cut in height, which a click can miss narrowly and harmlessly.
    kinds = np.where(np.isin(seeds.codes, VEGETATION), VEGETATION[-1], seeds.codes)
    codes, ranks = np.unique(kinds, return_inverse=True)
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
        forest = Forest.fit(seeds.features[known & ~held], ranks[known & ~held], len(codes), _FOLD_TREES)
        votes[held] = forest.predict(FeatureTable.of(seeds.features[held]))
    own, rival = votes[np.arange(len(ranks)), ranks], votes.max(axis=1)
    rows = np.flatnonzero((own < _OWN_VOTE) & (rival > _RIVAL_VOTE))
    return [(int(row), int(codes[votes[row].argmax()])) for row in rows[np.argsort(-rival[rows])]]

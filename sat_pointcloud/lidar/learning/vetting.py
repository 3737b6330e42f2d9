"""Seeds checked against one another: automatic ones give way to the user, and a mis-click stands out."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import OTHER, STANDARD, VEGETATION, kind_of
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.learning.delivery import Delivery
from sat_pointcloud.lidar.learning.forest import Forest
from sat_pointcloud.lidar.learning.samples import Samples
from sat_pointcloud.lidar.spatial.frame import winners

_ROUNDS, _JURIES, _JURY_TREES = 4, 12, 4
_FEWEST_JURORS, _MOST_JURORS = 2, 40  # seeds on each side
_YIELD = 0.35  # the vote for a clicked class at which an automatic seed goes
_INSISTENT = 8  # clicks
_REMNANT = 0.5  # if no more of a standard class's seeds are left, it was the clicked class all along
_TEACHING_SEEDS = 100  # automatic ones of each class, if some class has no others
_STEADYING_SEEDS = 40  # if every class has clicks too
_DISPUTED = 0.5  # the share of the leading vote below which a remembered class is in doubt

_FOLDS = 5
_FOLD_TREES = 64
_FEWEST_CLICKS = 5  # of a class, for one of them to be told from the rest
_MOST_CLICKS = 500  # more were not placed by hand
_REFERENCE_SEEDS = 300  # of each class
_OWN_VOTE = 0.05
_RIVAL_VOTE = 0.8


def reconciled(samples: Samples, delivery: Delivery) -> tuple[Samples, Delivery]:
    """Make room among the automatic seeds for a class that they lack, such as a kerb or cars.

    Those that look like it go, and so does a class that has few left. Clicks on a standard class are
    mostly corrections, so it takes many to remove a seed, and they remove no standard class.
    """
    kept, left = ~samples.automatic, []
    for code in delivery.remembered or delivery.supplied:
        found = np.flatnonzero(samples.automatic & (samples.codes == code))
        stays = np.ones(len(found), bool)
        may_go = False
        for other in set(delivery.clicked) - {*delivery.remembered}:
            clicks = ~samples.automatic & (samples.codes == other) & (samples.taken_for == code)
            is_new = kind_of(other) not in STANDARD or code == OTHER
            if kind_of(other) != kind_of(code) and (is_new or clicks.sum() >= _INSISTENT):
                for _ in range(_ROUNDS):  # look-alikes among the jurors shield one another at first
                    stays[stays] = (
                        _votes_for(samples.features[clicks], samples.features[found[stays]]) < _YIELD
                    )
                may_go |= is_new
        if not may_go or stays.sum() >= _REMNANT * len(found):
            left.append(code)
            kept[found[stays]] = True
    samples = samples.take(kept)
    if delivery.supplied:
        return _thinned(samples, _TEACHING_SEEDS), replace(delivery, supplied=tuple(left))
    if set(left) <= set(delivery.clicked):
        return _thinned(_undisputed(samples), _STEADYING_SEEDS), replace(delivery, remembered=tuple(left))
    return _thinned(samples, _TEACHING_SEEDS), replace(delivery, remembered=tuple(left))


def _thinned(samples: Samples, most: int) -> Samples:
    """Many automatic seeds of a class would swamp a few clicks."""
    kept = ~samples.automatic
    for code in np.unique(samples.codes[samples.automatic]):
        found = np.flatnonzero(samples.automatic & (samples.codes == code))
        kept[found[winners(samples.tickets[found], most)]] = True
    return samples.take(kept)


def _undisputed(samples: Samples) -> Samples:
    """Without the automatic seeds that the user's own would clearly give another class."""
    own, found = samples.take(~samples.automatic).seeds, np.flatnonzero(samples.automatic)
    codes, ranks = np.unique(_as_kinds(own.codes), return_inverse=True)
    forest = Forest.fit(own.features, ranks, len(codes), _FOLD_TREES)
    votes = forest.predict(FeatureTable.of(samples.features[found]))
    backing = votes[np.arange(len(found)), np.searchsorted(codes, _as_kinds(samples.codes[found]))]
    return samples.take(
        np.delete(np.arange(len(samples.codes)), found[backing < _DISPUTED * votes.max(axis=1)])
    )


def _votes_for(clicks: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Each `found` row's vote for the `clicks`, on equal terms: about a half if the two are alike."""
    size, rng = min(len(clicks), len(found), _MOST_JURORS), np.random.default_rng(0)
    votes = np.zeros(len(found), np.float32)
    for _ in range(_JURIES if size >= _FEWEST_JURORS else 0):
        jury = np.vstack([rng.choice(rows, size, replace=False) for rows in (clicks, found)])
        forest = Forest.fit(jury, np.repeat([0, 1], size), 2, _JURY_TREES)
        votes += forest.predict(FeatureTable.of(found))[:, 0] / _JURIES
    return votes


def misfits(seeds: Samples) -> list[tuple[int, int]]:
    """The user's seeds that the other seeds firmly give to another class: each one's row, and that class."""
    codes, ranks = np.unique(_as_kinds(seeds.codes), return_inverse=True)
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


def _as_kinds(codes: np.ndarray) -> np.ndarray:
    """Low and high vegetation differ by a cut in height, which a click can miss narrowly and harmlessly."""
    return np.where(np.isin(codes, VEGETATION), VEGETATION[-1], codes)

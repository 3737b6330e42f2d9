"""Automatic seeds give way to the user's."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import OTHER, STANDARD, kind_of
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.seeds.delivery import Delivery
from sat_pointcloud.lidar.seeds.masks import as_one_vegetation
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.spatial.frame import winners

_ROUNDS, _JURIES, _JURY_TREES = 4, 12, 4
_FEWEST_JURORS, _MOST_JURORS = 2, 40  # seeds on each side
_YIELD = 0.35  # the vote for a clicked class at which an automatic seed goes
_INSISTENT = 8  # clicks
_FEWEST_TWINS = 4  # clicks, to take the place of a class
_TEACHING_SEEDS = 100  # automatic ones of each class, if some class has no others
_STEADYING_SEEDS = 40  # if every class has clicks too
_DISPUTED = 0.5  # the share of the leading vote below which a remembered class is in doubt
_DISPUTE_TREES = 64


def reconciled(samples: Samples, delivery: Delivery) -> tuple[Samples, Delivery]:
    """Make room among the automatic seeds for a class that they lack, such as a kerb or cars."""
    automatic, rivals = (
        delivery.remembered or delivery.supplied,
        set(delivery.clicked) - set(delivery.remembered),
    )
    # Without a delivery, the standard classes are there because the user asked for them.
    replaceable = automatic if delivery.complete or delivery.remembered else {OTHER} & {*automatic}
    replaced = {code for rival in rivals for code in _replaced_by(rival, replaceable, samples)}
    kept, left = ~samples.automatic, tuple(code for code in automatic if code not in replaced)
    for code in left:
        kept[_survivors(code, rivals, samples)] = True
    if delivery.supplied:
        return _thinned(samples, kept, _TEACHING_SEEDS), replace(delivery, supplied=left)
    if set(left) <= set(delivery.clicked):
        return _thinned(samples, kept & ~_disputed(samples, kept), _STEADYING_SEEDS), replace(
            delivery, remembered=left
        )
    return _thinned(samples, kept, _TEACHING_SEEDS), replace(delivery, remembered=left)


def _replaced_by(rival: int, codes: Collection[int], samples: Samples) -> set[int]:
    """The classes that the rival's clicks cannot be told from. A standard class can replace only "other"."""
    twins, touched = set(), {OTHER}
    for code in {*codes} & {OTHER} if kind_of(rival) in STANDARD else codes:
        clicks, found = _clicks_on(code, rival, samples), samples.features(_found(code, samples))
        if len(clicks) >= _FEWEST_JURORS:
            touched.add(code)
        if len(clicks) >= _FEWEST_TWINS and len(found) and np.median(_votes_for(clicks, found)) > _YIELD:
            twins.add(code)
    # A class that takes in all buildings or all trees, and lies on other things too, is a catch-all.
    return touched if twins - {OTHER} and len(touched) > 2 else twins


def _survivors(code: int, rivals: set[int], samples: Samples) -> np.ndarray:
    """The rows of a class's automatic seeds that look like no rival.

    Clicks on a standard class are mostly corrections, so it takes many of those to remove a seed.
    """
    rows = _found(code, samples)
    for rival in rivals:
        if kind_of(rival) == kind_of(code):
            continue
        clicks = _clicks_on(code, rival, samples)
        if len(clicks) >= _INSISTENT:
            for _ in range(_ROUNDS):  # look-alikes among the jurors shield one another at first
                rows = rows[_votes_for(clicks, samples.features(rows)) < _YIELD]
        elif len(rows) and (kind_of(rival) not in STANDARD or code == OTHER):
            votes = _votes_for(clicks, samples.features(rows))
            rows = rows[votes <= max(_YIELD, np.median(votes))]  # a few clicks may be slips
    return rows


def _found(code: int, samples: Samples) -> np.ndarray:
    return np.flatnonzero(samples.automatic & (samples.codes == code))


def _clicks_on(code: int, rival: int, samples: Samples) -> np.ndarray:
    """The features of the rival's clicks on what was taken for this class."""
    return samples.features(~samples.automatic & (samples.codes == rival) & (samples.taken_for == code))


def _thinned(samples: Samples, allowed: np.ndarray, most: int) -> Samples:
    """Many automatic seeds of a class would swamp a few clicks."""
    kept = ~samples.automatic
    for code in np.unique(samples.codes[samples.automatic]):
        found = np.flatnonzero(allowed & samples.automatic & (samples.codes == code))
        kept[found[winners(samples.tickets[found], most)]] = True
    return samples.take(kept)


def _disputed(samples: Samples, among: np.ndarray) -> np.ndarray:
    """(m,) bool: the automatic seeds that the user's own would clearly give another class."""
    own, found = samples.take(~samples.automatic).seeds, np.flatnonzero(samples.automatic & among)
    codes, ranks = np.unique(as_one_vegetation(own.codes), return_inverse=True)
    forest = Forest.fit(own.features(), ranks, len(codes), _DISPUTE_TREES)
    votes = forest.predict(FeatureTable.of(samples.features(found)))
    backing = votes[np.arange(len(found)), np.searchsorted(codes, as_one_vegetation(samples.codes[found]))]
    return np.isin(np.arange(len(among)), found[backing < _DISPUTED * votes.max(axis=1)])


def _votes_for(clicks: np.ndarray, found: np.ndarray) -> np.ndarray:
    """Each `found` row's vote for the `clicks`, on equal terms: about a half if the two are alike."""
    size, rng = min(len(clicks), len(found), _MOST_JURORS), np.random.default_rng(0)
    if size < _FEWEST_JURORS:
        return np.zeros(len(found), np.float32)
    juries = (
        np.vstack([rng.choice(rows, size, replace=False) for rows in (clicks, found)]) for _ in range(_JURIES)
    )
    forest = Forest.joined([Forest.fit(jury, np.repeat([0, 1], size), 2, _JURY_TREES) for jury in juries])
    return forest.predict(FeatureTable.of(found))[:, 0]

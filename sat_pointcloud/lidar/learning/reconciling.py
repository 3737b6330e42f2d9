"""Automatic seeds give way to the user's."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import OTHER, STANDARD, kind_of
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.learning.delivery import Delivery
from sat_pointcloud.lidar.learning.forest import Forest
from sat_pointcloud.lidar.learning.samples import Samples
from sat_pointcloud.lidar.learning.strata import as_one_vegetation
from sat_pointcloud.lidar.spatial.frame import winners

_ROUNDS, _JURIES, _JURY_TREES = 4, 12, 4
_FEWEST_JURORS, _MOST_JURORS = 2, 40  # seeds on each side
_YIELD = 0.35  # the vote for a clicked class at which an automatic seed goes
_INSISTENT = 8  # clicks
_REMNANT = 0.5  # if no more of a standard class's seeds are left, it was the clicked class all along
_TEACHING_SEEDS = 100  # automatic ones of each class, if some class has no others
_STEADYING_SEEDS = 40  # if every class has clicks too
_DISPUTED = 0.5  # the share of the leading vote below which a remembered class is in doubt
_DISPUTE_TREES = 64


def reconciled(samples: Samples, delivery: Delivery) -> tuple[Samples, Delivery]:
    """Make room among the automatic seeds for a class that they lack, such as a kerb or cars."""
    kept, left, rivals = ~samples.automatic, [], set(delivery.clicked) - set(delivery.remembered)
    for code in delivery.remembered or delivery.supplied:
        if (survivors := _survivors(samples, code, rivals)) is not None:
            left.append(code)
            kept[survivors] = True
    samples = samples.take(kept)
    if delivery.supplied:
        return _thinned(samples, _TEACHING_SEEDS), replace(delivery, supplied=tuple(left))
    if set(left) <= set(delivery.clicked):
        return _thinned(_undisputed(samples), _STEADYING_SEEDS), replace(delivery, remembered=tuple(left))
    return _thinned(samples, _TEACHING_SEEDS), replace(delivery, remembered=tuple(left))


def _survivors(samples: Samples, code: int, rivals: set[int]) -> np.ndarray | None:
    """The rows of a class's automatic seeds that look like no rival, or None if a rival takes its place.

    Clicks on a standard class are mostly corrections, so it takes many to remove a seed, and they take the
    place of no other standard class.
    """
    rows = found = np.flatnonzero(samples.automatic & (samples.codes == code))
    may_go = False
    for rival in rivals:
        clicks = samples.features[~samples.automatic & (samples.codes == rival) & (samples.taken_for == code)]
        is_new = kind_of(rival) not in STANDARD or code == OTHER
        if kind_of(rival) != kind_of(code) and (is_new or len(clicks) >= _INSISTENT):
            for _ in range(_ROUNDS):  # look-alikes among the jurors shield one another at first
                rows = rows[_votes_for(clicks, samples.features[rows]) < _YIELD]
            may_go |= is_new
    return None if may_go and len(rows) < _REMNANT * len(found) else rows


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
    codes, ranks = np.unique(as_one_vegetation(own.codes), return_inverse=True)
    forest = Forest.fit(own.features, ranks, len(codes), _DISPUTE_TREES)
    votes = forest.predict(FeatureTable.of(samples.features[found]))
    backing = votes[np.arange(len(found)), np.searchsorted(codes, as_one_vegetation(samples.codes[found]))]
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

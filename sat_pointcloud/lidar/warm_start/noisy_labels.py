"""The warm start for cleaning a classified scan: its own labels, weighed against what the points look like.

By Bayes' rule, P(class | looks, label) ∝ P(class | looks) · P(label | class). A forest learns the first
factor from the scan itself. The second is measured where the forest is surest. Being rare is no evidence
against a label, in either factor.
"""

import numpy as np

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.frame import winners
from sat_pointcloud.lidar.spatial.segmentation import connected
from sat_pointcloud.lidar.warm_start.start import WarmStart, ranks_of

_PER_CLASS = 3000
_TREES = 32
_MIN_ROWS = 40  # leaves wide enough for the right labels to outvote the wrong
_SQUARE = 48  # spacings
_SUPPORT = 0.3  # share of its neighbours that must have a point's label, for the first forest to learn it
_LARGE_PATCH, _LARGE_SHARE = 100, 0.1  # points, or the share of its class
_LEAST_WEIGHT = 1000  # points that a class counts for, so that it can win a leaf
_SUREST = 0.3  # share of each class on which P(label | class) is measured
_LEAST_DOUBT = 0.02  # share of the labels taken to be wrong, even if none seems so
_LEAST_VOTE = 0.003


def from_labels(seeded: SeededScene, options: Options) -> WarmStart:
    """Its heights are above those ground labels that were believed."""
    codes = np.unique(seeded.seeds[seeded.seeds >= 0])
    given = ranks_of(seeded.seeds, codes)
    supported, settled = _backing(seeded.scene.closest, given)

    def posterior(seeded: SeededScene, believed: np.ndarray) -> np.ndarray:
        votes = _votes_from_elsewhere(seeded, given, believed, settled, len(codes))
        # Squared, since votes are softer than the odds that they stand for.
        return normalised(np.square(votes + _LEAST_VOTE) * _likelihoods(votes, given)[given])

    believed = posterior(seeded, supported).argmax(axis=1) == given
    seeded = seeded.believing(believed)
    pinned = np.where(np.isin(seeded.seeds, options.keep), given, NO_LABEL)
    return WarmStart(codes, posterior(seeded, believed | settled), pinned, seeded.heights, pinned < 0)


def _backing(neighbours: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points whose label some neighbours share, and those among them in a large patch of it."""
    alike = ranks[neighbours] == ranks[:, None]
    supported = alike[:, 1:].sum(axis=1) >= _SUPPORT * (alike.shape[1] - 1)
    patch_of = connected(
        np.where(alike, neighbours, np.arange(len(ranks), dtype=np.uint32)[:, None]), supported
    )
    large = np.clip(_LARGE_SHARE * np.bincount(ranks + 1), 2, _LARGE_PATCH)[ranks + 1]
    return supported, np.bincount(patch_of)[patch_of] >= large


def _votes_from_elsewhere(
    seeded: SeededScene, ranks: np.ndarray, believed: np.ndarray, settled: np.ndarray, classes: int
) -> np.ndarray:
    """A forest on the black squares of a chessboard judges the white, and the reverse.

    Otherwise a patch of wrong labels would vouch for itself. A `settled` one may: it could be the one
    bridge of the scan.
    """
    scene = seeded.scene
    squares = np.floor(scene.xyz[:, :2] / (_SQUARE * scene.frame.spacing))
    black = (squares[:, 0] + squares[:, 1]) % 2 == 0
    votes = np.empty((len(scene), classes), np.float32)
    for judged in black, ~black:
        points, weights, lifts = [], [], np.ones(classes, np.float32)
        for rank in range(classes):
            choices = (
                (ranks == rank) & believed & (settled | ~judged),
                (ranks == rank) & ~judged,
                ranks == rank,
            )
            members = next(np.flatnonzero(choice) for choice in choices if choice.any())
            drawn = members[winners(scene.tickets[members], _PER_CLASS)]
            points.append(drawn[np.argsort(scene.tickets[drawn])])
            if choices[0].any():
                lifts[rank] = max(1, _LEAST_WEIGHT / len(members))
            weights.append(lifts[rank] * len(members))
        sample = np.concatenate(points)
        rows = seeded.features.rows(sample)
        forest = Forest.fit(
            rows, ranks[sample], classes, _TREES, weights=np.array(weights), min_rows=_MIN_ROWS
        )
        # The lift lets a rare class keep its own points, and must not win it any others.
        undone = np.where(ranks[judged, None] == np.arange(classes), np.float32(1), lifts)
        votes[judged] = normalised(forest.predict(seeded.features, np.flatnonzero(judged)) / undone)
    return votes


def _likelihoods(votes: np.ndarray, given: np.ndarray) -> np.ndarray:
    """P(label | class), with a row for each label and a last one for no label."""
    classes, judged = votes.shape[1], votes.argmax(axis=1)
    counts = np.zeros((classes, classes))
    for rank in range(classes):
        members = np.flatnonzero((judged == rank) & (given >= 0))
        if len(members):
            sureness = votes[members, rank]
            surest = members[sureness >= np.quantile(sureness, 1 - _SUREST)]
            counts[rank] = np.bincount(given[surest], minlength=classes)
    wrong = max(1 - np.trace(counts) / counts.sum(), _LEAST_DOUBT)
    typical = np.where(np.eye(classes), 1 - wrong, wrong / max(classes - 1, 1))
    measured = normalised(counts + 100 * typical)
    sizes, labels = (np.bincount(each[given >= 0], minlength=classes) for each in (judged, given))
    table = _within_counts((measured + typical) / 2, counts, sizes, labels)
    return np.vstack([table.T, np.ones(classes)]).astype(np.float32)


def _within_counts(table: np.ndarray, seen: np.ndarray, sizes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Lower the chances of a wrong label until they account for little more of it than was `seen`.

    The least doubt about a large class would otherwise explain every label of a rare one away.
    """
    wrong = ~np.eye(len(table), dtype=bool)
    found = sizes @ (seen * wrong / np.maximum(seen.sum(axis=1, keepdims=True), 1))
    allowed, implied = np.minimum(found + _LEAST_DOUBT * labels, labels), sizes @ (table * wrong)
    return table * np.where(wrong, allowed / np.maximum(implied, allowed), 1)

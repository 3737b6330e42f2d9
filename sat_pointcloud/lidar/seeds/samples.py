"""What training keeps of a scene: the features of a few thousand points."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from sat_pointcloud.core.cloud import NO_LABEL
from sat_pointcloud.lidar.seeds.masks import count_codes
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.frame import winners
from sat_pointcloud.lidar.stock.recognition import likeliest

_MAX_PER_CLASS = 8000
_MAX_AUTOMATIC = 400  # of each class
_MAX_UNLABELLED = 10_000
_ALIKE = 0.7  # the overlap of two points' probabilities


@dataclass(frozen=True, eq=False)
class Samples:
    table: np.ndarray  # features. They are most of the bytes, so `take` shares them.
    table_rows: np.ndarray
    codes: np.ndarray  # NO_LABEL for the points that show what the rest of the scan is like
    automatic: np.ndarray  # bool: labelled by the stock model, or by the last result
    parts: np.ndarray  # (m, parts) what the stock model takes each for
    taken_for: np.ndarray  # the class that it gave each, or that the last result did
    loose: np.ndarray  # bool: a seed with an unlabelled twin next to it, or the reverse
    outdoors: np.ndarray  # bool: from a scene that the stock model can judge
    heights: np.ndarray
    tickets: np.ndarray
    xyz: np.ndarray  # the cloud's own coordinates, to point users at a seed

    @classmethod
    def draw(cls, seeded: SeededScene, automatic: np.ndarray | None, with_features: bool = True) -> Samples:
        """Sample the user's seeds, the unlabelled points, and any (n,) `automatic` seeds."""
        scene, inside = seeded.scene, seeded.inside
        points = inside[_fair_draw(seeded.seeds[inside], scene.tickets[inside])]
        codes, given = seeded.seeds[points], len(points)
        if automatic is not None:
            inside = inside[automatic[inside] >= 0]
            more = inside[_fair_draw(automatic[inside], scene.tickets[inside], _MAX_AUTOMATIC)]
            points, codes = np.r_[points, more], np.r_[codes, automatic[more]]
        parts, previous = seeded.stock.parts[points], seeded.previous
        return cls(
            table=seeded.features.rows(points) if with_features else np.empty((len(points), 0), np.float32),
            table_rows=np.arange(len(points)),
            codes=codes,
            automatic=np.arange(len(points)) >= given,
            parts=parts,
            taken_for=likeliest(parts) if previous is None else previous[points],
            loose=_is_loose(seeded, points),
            outdoors=np.full(len(points), seeded.prepared.is_landscape),
            heights=seeded.heights[points],
            tickets=scene.tickets[points],
            xyz=seeded.cloud.xyz[scene.rows[points]],
        )

    @property
    def seeds(self) -> Samples:
        return self.take(self.codes >= 0)

    @property
    def unlabelled(self) -> Samples:
        return self.take(self.codes < 0)

    def features(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.table.take(self.table_rows[rows], axis=0)

    def take(self, rows: np.ndarray) -> Samples:
        return Samples(self.table, *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    def plus(self, other: Samples) -> Samples:
        """The samples of two scenes together, no more of them than one scene gives."""
        other = replace(other, table_rows=other.table_rows + len(self.table))
        both = Samples(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )
        kept = [
            rows[_fair_draw(both.codes[rows], both.tickets[rows], most)]
            for rows, most in (
                (np.flatnonzero(~both.automatic), _MAX_PER_CLASS),
                (np.flatnonzero(both.automatic), _MAX_AUTOMATIC),
            )
        ]
        both = both.take(np.concatenate(kept))
        return replace(both, table=both.features(), table_rows=np.arange(len(both.codes)))


def _is_loose(seeded: SeededScene, points: np.ndarray) -> np.ndarray:
    """Labels stop short here: a neighbour looks the same, and only one of the two has a label."""
    neighbours, parts = seeded.scene.closest[points], seeded.stock.parts
    rows, slots = np.nonzero((seeded.seeds[neighbours] < 0) != (seeded.seeds[points, None] < 0))
    alike = np.minimum(parts[neighbours[rows, slots]], parts[points[rows]]).sum(axis=1) > _ALIKE
    return np.bincount(rows[alike], minlength=len(points)) > 0


def _fair_draw(codes: np.ndarray, tickets: np.ndarray, most: int = _MAX_PER_CLASS) -> np.ndarray:
    drawn = []
    for code in NO_LABEL, *count_codes(codes):
        members = np.flatnonzero(codes == code)
        drawn.append(members[winners(tickets[members], _MAX_UNLABELLED if code == NO_LABEL else most)])
    return np.concatenate(drawn)

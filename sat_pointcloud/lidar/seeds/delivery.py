"""Which classes were delivered whole, and which were only clicked. It is decided once, for a whole survey."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.classes import (
    GROUND,
    KINDS,
    OTHER,
    STANDARD,
    VEGETATION,
    class_name,
    in_words,
    kind_of,
)
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.stock.parts import CODES, PART_CODES, TO_CLASSES

_WHOLE = 0.75  # the share of a class's look-alikes that are labelled
_LARGE = 0.1  # the share of a scan that a standard class must have, for its lack of labels to tell
_THINNED = 10  # times as likely to be labelled as such a class
_WELL_CLICKED = 16  # seeds, from which a standard class is the user's to define
_FEWEST_SEALED, _SEALED = 50, 0.15  # seeds, and the share of them that are loose


@dataclass(frozen=True)
class Delivery:
    complete: tuple[int, ...] = ()  # kept, and never given to another point near them
    clicked: tuple[int, ...] = ()  # learnt, and spread
    supplied: tuple[int, ...] = ()  # found by the stock model
    remembered: tuple[int, ...] = ()  # taken over from the last result

    @classmethod
    def of(cls, samples: Samples, counts: LabelCounts, options: Options) -> Delivery:
        complete = _complete(Evidence(samples, counts), options) if options.auto_seeds else set()
        complete = (complete | set(options.complete)) & counts.seeds.keys()
        clicked = tuple(sorted(counts.seeds.keys() - complete))
        supplied: set[int] = set()
        if options.auto_seeds and samples.outdoors.any() and (complete or counts.asks_for_stock(options)):
            supplied = {OTHER, *(map(kind_of, options.find) if options.find else STANDARD)}
            # One layer of vegetation does not stand for all three.
            supplied -= {
                kind_of(code) for code in complete if code not in VEGETATION or complete >= {*VEGETATION}
            }
            if not (options.find or options.add_auto_seeds):
                supplied -= {kind_of(code) for code in clicked if counts.seeds[code] >= _WELL_CLICKED}
        return cls(tuple(sorted(complete)), clicked, tuple(sorted(supplied)))

    def __str__(self) -> str:
        def listed(codes: tuple[int, ...], one: str, many: str) -> str:
            return in_words([class_name(code) for code in codes]) + (one if len(codes) == 1 else many)

        found = [KINDS[code] for code in self.supplied if code != OTHER]
        clauses = [
            self.complete and listed(self.complete, " is", " are") + " complete, and kept",
            self.clicked and listed(self.clicked, " is", " are") + " learnt from your seeds",
            found and "finding " + in_words(found),
            self.remembered and "the rest follows the last result",
        ]
        line = "; ".join(str(clause) for clause in clauses if clause)
        return f"{line[:1].upper()}{line[1:]}."


class Evidence:
    """How many points the stock model takes for each part: in each class, and among the unlabelled."""

    def __init__(self, samples: Samples, counts: LabelCounts) -> None:
        self.counts, self.samples = counts, samples.take(~samples.automatic)
        self.labelled = {
            code: count * self._parts_of(self.samples.codes == code) for code, count in counts.seeds.items()
        }
        self.unlabelled = counts.unlabelled * self._parts_of(self.samples.codes < 0)
        self.totals = sum(self.labelled.values(), self.unlabelled)

    def coverage(self, code: int) -> float:
        """The share of the points that look like this class, and are of no other, that carry it."""
        own = self.labelled[code]
        peers = sum(parts for other, parts in self.labelled.items() if kind_of(other) == kind_of(code))
        return float(own @ (peers / (peers + self.unlabelled + 1e-9)) / (own.sum() + 1e-9))

    def is_standard(self, code: int) -> bool:
        """Whether the stock model sees this class for what its code says."""
        return self.labelled[code][kind_of(code) == PART_CODES].sum() > self.labelled[code].sum() / 2

    def is_sealed(self, code: int) -> bool:
        """Whether the labels reach the edges of their things. A dab of a brush ends anywhere."""
        loose = self.samples.loose[self.samples.codes == code]
        return len(loose) >= _FEWEST_SEALED and loose.mean() < _SEALED

    def is_thinned_ground(self) -> bool:
        """Many surveys label only enough ground for a terrain model, but do so everywhere."""
        unlabelled = self.samples.unlabelled
        on_ground = unlabelled.parts[:, PART_CODES == GROUND].sum(axis=1) > 0.5
        totals = self.totals @ TO_CLASSES
        rates = 1 - (self.unlabelled + self.labelled[GROUND]) @ TO_CLASSES / (totals + 1e-9)
        neglected = (totals > _LARGE * totals.sum()) & (rates < self.coverage(GROUND) / _THINNED)
        return bool(
            neglected[CODES != GROUND].any() and unlabelled.loose[on_ground].sum() >= on_ground.sum() / 2
        )

    def _parts_of(self, chosen: np.ndarray) -> np.ndarray:
        return self.samples.parts[chosen].sum(axis=0, dtype=np.float64) / max(chosen.sum(), 1)


def _complete(evidence: Evidence, options: Options) -> set[int]:
    codes, plentiful = evidence.labelled.keys() - set(options.clicked), evidence.counts.plentiful
    whole = {code for code in codes if evidence.coverage(code) > _WHOLE}
    if GROUND in codes & plentiful and evidence.is_thinned_ground():
        whole.add(GROUND)
    if not (whole & plentiful or options.complete):
        return set()
    # In a delivery, a class that the stock model has no eye for came with it, unless it looks hand-made.
    unknown = {code for code in codes if not evidence.is_standard(code)}
    return whole | {code for code in unknown if code in plentiful or evidence.is_sealed(code)}

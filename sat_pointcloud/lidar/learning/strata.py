"""Low, medium and high vegetation: one kind of thing, cut at two heights."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sat_pointcloud.core.classes import VEGETATION

_SLACK = 0.06  # share of the seeds that may disagree with a cut before it moves from the usual height
_MIN_AGREEMENT = 0.7


@dataclass(frozen=True)
class Strata:
    codes: tuple[int, ...] = ()  # lowest first; empty if the classes are not layers
    cuts: tuple[float, ...] = ()  # metres above ground

    @classmethod
    def from_seeds(cls, codes: np.ndarray, heights: np.ndarray, usual_cuts: tuple[float, float]) -> Strata:
        """Cuts as near to the usual ones as the seeds allow. None, if the seeds do not form layers."""
        present = [code for code in VEGETATION if (codes == code).any()]
        cuts = []
        for lower, upper in pairwise(present):
            below, above = np.sort(heights[codes == lower]), np.sort(heights[codes == upper])
            usual = usual_cuts[VEGETATION.index(upper) - 1]
            tried = np.r_[usual, below, above]
            errors = 1 - np.searchsorted(below, tried, "right") / len(below)
            errors += np.searchsorted(above, tried, "right") / len(above)
            if 1 - errors.min() / 2 < _MIN_AGREEMENT:
                return cls()
            allowed = tried[errors <= errors.min() + 2 * _SLACK]
            cuts.append(float(allowed[np.abs(allowed - usual).argmin()]))
        return cls(tuple(present), tuple(sorted(cuts))) if cuts else cls()

    def merge(self, codes: np.ndarray) -> np.ndarray:
        """Give all layers one code."""
        return np.where(np.isin(codes, self.codes), self.codes[-1], codes) if self.codes else codes

    def split(self, codes: np.ndarray, heights: np.ndarray) -> np.ndarray:
        """Undo `merge`, by height."""
        if not self.codes:
            return codes
        return np.where(
            codes == self.codes[-1], np.take(self.codes, np.searchsorted(self.cuts, heights)), codes
        )

"""Low, medium and high vegetation: one kind of thing, cut at two heights."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import VEGETATION
from sat_pointcloud.engine.scores import leaders
from sat_pointcloud.kernels.threads import picked, rowwise

_TERRAIN_ERROR = 0.5  # metres; a seed that misses a cut by less counts for less
_ON_TERRAIN = 0.1  # metres
_TELLING_SEEDS = 200  # of a layer; more sharpen a cut no further
_ODDS_OF_A_MISFIT = 0.5  # corrections are odd by their nature, so one seed on the wrong side proves little
_USUAL_ODDS = 6  # that a survey has the usual cut
_OTHER_CUTS = np.exp(np.linspace(-2.5, 3, 221))  # as multiples of the usual one
_AGREEMENT = 0.55, 0.75  # of seeds with the cuts, at which those count for nothing, and in full
_IMAGINED_SEEDS = 10  # that agree
_FULL_HOLD = 1.2  # above 1, so that with few seeds the forest has no say
_MANY_SEEDS = 360  # of the rarest layer, at which that is halved


@dataclass(frozen=True)
class Strata:
    codes: tuple[int, ...] = ()  # lowest first; empty if there are not two of them
    cuts: tuple[float, ...] = ()  # metres above ground
    hold: float = 1.0  # the lead in votes that another layer needs to overrule the cuts; 1 is out of reach

    @classmethod
    def from_seeds(cls, codes: np.ndarray, heights: np.ndarray, usual_cuts: tuple[float, float]) -> Strata:
        """Every part of this changes by degrees, so that no few clicks can flip a whole scan."""
        layers = {code: np.sort(heights[codes == code]) for code in VEGETATION if (codes == code).any()}
        if len(layers) < 2:
            return cls()
        cuts, agreements = zip(
            *(
                _cut(layers[lower], layers[upper], usual_cuts[VEGETATION.index(upper) - 1])
                for lower, upper in pairwise(layers)
            ),
            strict=True,
        )
        need = _FULL_HOLD / (1 + min(map(len, layers.values())) / _MANY_SEEDS)
        return cls(
            tuple(layers),
            tuple(sorted(cuts)),
            min(1.0, need * float(np.interp(min(agreements), _AGREEMENT, (0, 1)))),
        )

    def merge(self, codes: np.ndarray) -> np.ndarray:
        """Give all layers one code."""
        return np.where(among(codes, self.codes), self.codes[-1], codes) if self.codes else codes

    def layers(self, heights: np.ndarray, codes: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """The (n,) code that each point gets if it is vegetation, given (n, K) scores for the `codes`."""
        if not self.codes:
            return np.broadcast_to(np.int32(VEGETATION[-1]), len(heights))
        ranks = rowwise(np.array(self.cuts).searchsorted, heights)
        if self.hold < 1:
            votes = scores @ np.equal.outer(codes, self.codes).astype(np.float32)
            votes[np.arange(len(ranks)), ranks] += self.hold * np.einsum("nk->n", votes) + 1e-30
            ranks = leaders(votes)[0]
        return picked(np.array(self.codes, np.int32), ranks)


def _cut(below: np.ndarray, above: np.ndarray, usual: float) -> tuple[float, float]:
    """The median of the likely cuts between two sorted sets of heights, and the share that agrees with it."""
    # Where the terrain runs through a shrub, its height is no evidence.
    tried, above = usual * _OTHER_CUTS, above[above >= min(_ON_TERRAIN, above[-1])]
    sizes = np.array([len(below), len(above)])
    astray = below[:: len(below) // 1000 + 1, None] - tried, tried - above[:: len(above) // 1000 + 1, None]
    misfits = np.minimum(sizes, _TELLING_SEEDS) @ [
        (each / _TERRAIN_ERROR).clip(0, 1).mean(axis=0) for each in astray
    ]
    prior = 1 / (1 + np.log(_OTHER_CUTS) ** 2)
    prior[np.abs(_OTHER_CUTS - 1).argmin()] += _USUAL_ODDS * prior.sum()
    running = np.cumsum(prior * _ODDS_OF_A_MISFIT ** (misfits - misfits.min()))
    median = np.searchsorted(running, running[-1] / 2)
    agreement = 1 - misfits[median] / (np.minimum(sizes, _TELLING_SEEDS).sum() + _IMAGINED_SEEDS)
    return round(float(tried[median]), 3), float(agreement)

"""Seeded random draws."""

import math
import random

import numpy as np


class Dice(random.Random):
    """Python's generator, which is quick for single draws, with numpy's as `many` for arrays."""

    def __init__(self, seed: int) -> None:
        super().__init__(int(seed))
        self.many = np.random.default_rng(self.getrandbits(64))

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def log(self, low: float, high: float) -> float:
        """A log-uniform draw."""
        return low * (high / low) ** self.random()

    def heading(self) -> float:
        return self.uniform(0, math.tau)

    def side(self) -> int:
        return self.choice((-1, 1))

    def weighted(self, weights: dict[str, float]) -> str:
        return self.choices(list(weights), list(weights.values()))[0]

    def count(self, expected: float) -> int:
        return int(self.many.poisson(expected))

    def waves(self, xyz: np.ndarray, wavelength: float) -> np.ndarray:
        """Smooth noise of unit variance at scattered points."""
        directions = self.many.normal(0, 4 / wavelength, (3, 8))
        return np.sin((xyz @ directions + self.many.uniform(0, math.tau, 8)).astype(np.float32)).sum(1) / 2

"""What the stock model makes of a scene."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.engine.parallel import in_blocks
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.inference import embedding_of, logits_of
from sat_pointcloud.lidar.stock.inputs import levels_of
from sat_pointcloud.lidar.stock.parts import CODES, PART_CODES, PARTS, TO_CLASSES

# Training judges rare labels more often than they occur. This gives the commonest class its odds back.
_LOG_PRIORS = np.where(PART_CODES == GROUND, np.log(2), 0).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Recognition:
    """Arrays are float32, in the scene's order."""

    embedding: np.ndarray  # (n, width): close for points that look alike in their surroundings
    parts: np.ndarray  # (n, parts) probabilities

    @classmethod
    def of(cls, scene: Scene) -> Recognition:
        embedding = embedding_of(shipped_weights(), levels_of(scene))
        parts = np.empty((len(scene), len(PARTS)), np.float32)

        def to_probabilities(start: int, stop: int) -> None:
            logits = logits_of(shipped_weights(), embedding[start:stop])
            parts[start:stop] = _softmax(logits[:, : len(PARTS)] + _LOG_PRIORS)

        in_blocks(to_probabilities, len(scene))
        return cls(embedding, parts)

    def poses(self) -> np.ndarray:
        """(n, poses) probabilities."""
        return _softmax(logits_of(shipped_weights(), self.embedding)[:, len(PARTS) :])

    def classes(self) -> np.ndarray:
        """(n,) codes of the likeliest standard classes."""
        blocks = in_blocks(lambda start, stop: likeliest(self.parts[start:stop]), len(self.parts))
        return np.concatenate(blocks)

    def belief_in(self, *codes: int) -> np.ndarray:
        """(n,) probabilities of being in any of these standard classes."""
        return np.einsum("np,p->n", self.parts, np.isin(PART_CODES, codes).astype(np.float32))


def likeliest(parts: np.ndarray) -> np.ndarray:
    return CODES[(parts @ TO_CLASSES).argmax(axis=1)]


def _softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits.clip(-60, 60))  # clipping is much quicker than taking off each row's largest
    odds /= np.einsum("nk->n", odds)[:, None]
    return odds


@cache
def shipped_weights() -> dict[str, np.ndarray]:
    with (files(__package__) / "weights.npz").open("rb") as stream, np.load(stream) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}

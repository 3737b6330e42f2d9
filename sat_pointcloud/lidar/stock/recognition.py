"""What the stock model makes of a scene."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.engine.scores import leaders, normalised
from sat_pointcloud.kernels.threads import SMALL_BLOCK, rowwise
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.columns import Columns
from sat_pointcloud.lidar.stock.inference import embedding_of, logits_of
from sat_pointcloud.lidar.stock.inputs import levels_of
from sat_pointcloud.lidar.stock.parts import CODES, PART_CODES, PARTS, POSES, TO_CLASSES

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
        return cls(
            embedding,
            rowwise(lambda part: normalised(_odds(part), len(PARTS)), embedding, size=4 * SMALL_BLOCK),
        )

    @property
    def columns(self) -> list[Columns]:
        """As features for the forest."""
        return [Columns(table) for table in (self.embedding, self.parts) if table.size]

    def poses(self) -> np.ndarray:
        """(n, poses) probabilities."""
        return normalised(_odds(self.embedding)[:, len(PARTS) :], len(POSES))

    def classes(self) -> np.ndarray:
        """(n,) codes of the likeliest standard classes."""
        return rowwise(likeliest, self.parts)

    def belief_in(self, *codes: int) -> np.ndarray:
        """(n,) probabilities of being in any of these standard classes."""
        chosen = np.isin(PART_CODES, codes).astype(np.float32)
        return rowwise(lambda parts: parts @ chosen, self.parts)


def likeliest(parts: np.ndarray) -> np.ndarray:
    return CODES.take(leaders(parts @ TO_CLASSES)[0])


def _odds(embedding: np.ndarray) -> np.ndarray:
    logits = logits_of(_with_priors(), embedding)
    # Clipping is much quicker than taking off each row's largest.
    return np.exp(logits.clip(-60, 60, out=logits), out=logits)


@cache
def _with_priors() -> dict[str, np.ndarray]:
    weights = shipped_weights()
    return weights | {"logits_bias": weights["logits_bias"] + np.pad(_LOG_PRIORS, (0, len(POSES)))}


@cache
def shipped_weights() -> dict[str, np.ndarray]:
    with (files(__package__) / "weights.npz").open("rb") as stream, np.load(stream) as arrays:
        return {name: arrays[name].astype(np.float32) for name in arrays}

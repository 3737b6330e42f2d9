"""What the stock model makes of a scene."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.classes import BRIDGE, GROUND
from sat_pointcloud.engine.scores import leaders, normalised
from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks, rowwise
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.spatial.columns import Columns
from sat_pointcloud.lidar.stock.inference import embedding_of, logits_of
from sat_pointcloud.lidar.stock.inputs import levels_of
from sat_pointcloud.lidar.stock.parts import (
    CODES,
    GROUNDLESS_OUTPUT,
    NOISE_OUTPUT,
    PART_CODES,
    PART_OUTPUTS,
    PARTS,
    TO_CLASSES,
)
from sat_pointcloud.lidar.stock.weights import Weights

Embedder = Callable[[Scene, Weights], np.ndarray]

_SPARSE, _MOST_GROUND_ODDS = 0.45, 4  # metres of spacing, from which ground gets better odds
_BRIDGE_ODDS = 0.3  # training shows far more bridges than the world has


def embed(scene: Scene, weights: Weights) -> np.ndarray:
    return embedding_of(weights, levels_of(scene))


@dataclass(frozen=True, eq=False)
class Recognition:
    """Arrays are float32, in the scene's order."""

    embedding: np.ndarray  # (n, width): close for points that look alike in their surroundings
    parts: np.ndarray  # (n, parts) probabilities
    noise: np.ndarray  # (n,) bool: an echo under the ground
    groundless: np.ndarray  # (n,) bool: it looks as if its scan had no ground

    @classmethod
    def of(cls, scene: Scene, weights: Weights, embedder: Embedder = embed) -> Recognition:
        # Among sparse points any rough land might be low plants, so the network doubts the ground too much.
        bias, odds = (
            weights["logits_bias"].copy(),
            np.clip(scene.frame.spacing / _SPARSE, 1, _MOST_GROUND_ODDS),
        )
        bias[PART_OUTPUTS] += np.log(odds) * (PART_CODES == GROUND) + np.log(_BRIDGE_ODDS) * (
            PART_CODES == BRIDGE
        )
        return cls.from_embedding(embedder(scene, weights), weights | {"logits_bias": bias})

    @classmethod
    def from_embedding(cls, embedding: np.ndarray, weights: Weights) -> Recognition:
        parts = np.empty((len(embedding), len(PARTS)), np.float32)
        noise, groundless = np.empty((2, len(embedding)), bool)

        def fill(start: int, stop: int) -> None:
            logits = logits_of(weights, embedding[start:stop])
            noise[start:stop] = logits[:, NOISE_OUTPUT] > 0
            groundless[start:stop] = logits[:, GROUNDLESS_OUTPUT] > 0
            parts[start:stop] = normalised(odds_of(logits), len(PARTS))

        in_blocks(fill, len(embedding), size=4 * SMALL_BLOCK)
        return cls(embedding, parts, noise, groundless)

    @property
    def columns(self) -> list[Columns]:
        """As features for the forest."""
        return [Columns(table) for table in (self.embedding, self.parts) if table.size]

    def classes(self) -> np.ndarray:
        """(n,) codes of the likeliest standard classes."""
        return rowwise(likeliest, self.parts)

    def belief_in(self, *codes: int) -> np.ndarray:
        """(n,) probabilities of being in any of these standard classes."""
        chosen = np.isin(PART_CODES, codes).astype(np.float32)
        return rowwise(lambda parts: parts @ chosen, self.parts)


def likeliest(parts: np.ndarray) -> np.ndarray:
    return CODES.take(leaders(parts @ TO_CLASSES)[0])


def odds_of(logits: np.ndarray) -> np.ndarray:
    """In place. Clipping is much quicker than taking off each row's largest."""
    return np.exp(logits.clip(-60, 60, out=logits), out=logits)

"""The network's work on a tile that taught the model, kept until the tile is labelled."""

import hashlib
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.io.safety import check_room
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.recognition import embed
from sat_pointcloud.lidar.stock.weights import Weights
from sat_pointcloud.runs.tiling.spill import replacing_scratch

_SPARE_ROOM = 50  # times an embedding's size must be free, so that none costs a run its spills or outputs


@dataclass(frozen=True)
class Embeddings:
    """Either method stands for `embed`. Only speed depends on the disk. A run has one set of weights."""

    folder: Path

    def keep(self, scene: Scene, weights: Weights) -> np.ndarray:
        embedding, path = embed(scene, weights), self._path(scene)
        with suppress(OSError, SatpcError):
            check_room(path, _SPARE_ROOM * embedding.nbytes)
            with replacing_scratch(path) as draft, draft.open("xb") as file:
                np.save(file, embedding)
        return embedding

    def recall(self, scene: Scene, weights: Weights) -> np.ndarray:
        with suppress(OSError, ValueError, EOFError):
            if any(self.folder.glob("*.embedding")):
                embedding = np.load(path := self._path(scene))
                path.unlink()
                return embedding
        return embed(scene, weights)

    def _path(self, scene: Scene) -> Path:
        """Named for all that the network sees."""
        sums = [zlib.crc32(each.data) for each in (scene.xyz, scene.signals, scene.porous, scene.mass)]
        name = hashlib.sha256(repr((scene.frame, len(scene), sums)).encode()).hexdigest()[:32]
        return self.folder / f"{name}.embedding"

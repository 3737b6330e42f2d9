"""What is learnt from the seeds, in a form that serves any number of scans."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.engine.parallel import rowwise
from sat_pointcloud.lidar.learning import model_file
from sat_pointcloud.lidar.learning.transfer import weighed
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import gauge_of
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.gauge import frame_for


class Model(model_file.ModelParts):
    """A trained classifier. Only `classes`, `save` and `load` are public."""

    @property
    def classes(self) -> tuple[int, ...]:
        """The class codes that the model can give."""
        return tuple(sorted({*self.codes, *self.strata.codes}))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to a file. The format is described in docs/model.md."""
        model_file.save(self, Path(path))

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Model:
        """Read and check a model file. Nothing in the file is ever executed."""
        return Model(**vars(model_file.load(Path(path))))

    def check_serves(self, cloud: Cloud, options: Options) -> list[str]:
        """Refuse a cloud that lacks what the model needs. Returns warnings if it is unlike its training."""
        if not LabelCounts.of(cloud, options).size:
            return []
        return self.frame.check_serves(frame_for([gauge_of(cloud, options)]))

    def scores(self, seeded: SeededScene) -> np.ndarray:
        """(n, K) scores for the model's `codes`, in proportion to their probabilities."""
        if not len(self.forest.roots):
            return rowwise(lambda parts: parts @ self.affinity, seeded.stock.parts)
        votes, priors = self.forest.predict(seeded.features), np.array(self.priors, np.float32)
        if (affinity := self.affinity) is None:
            return votes * priors
        untaught = self.forest.untaught
        return rowwise(
            lambda some, parts: weighed(some, parts, affinity, untaught) * priors, votes, seeded.stock.parts
        )

"""What is learnt from the seeds, in a form that serves any number of scans."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.lidar.forest.trees import Forest
from sat_pointcloud.lidar.model.part_affinity import weighed
from sat_pointcloud.lidar.model.vegetation_layers import Strata
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import gauge_of
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.gauge import frame_for
from sat_pointcloud.lidar.stock.weights import Weights, shipped_weights

VERSION = 3  # of the features and the file; see docs/model.md


@dataclass(frozen=True, eq=False)
class Trained:
    frame: Frame
    forest: Forest  # it has no trees if the stock model does all the work
    codes: tuple[int, ...]  # K classes, ascending
    priors: tuple[float, ...]  # what the forest's votes are multiplied by
    strata: Strata
    affinity: np.ndarray | None = None  # (parts, K): how well each part of the stock model suits each class
    complete: tuple[int, ...] = ()  # classes that must not spread in the survey that it was trained for
    weights: Weights = field(default_factory=shipped_weights)  # of the network that the trees learnt from
    version: int = VERSION

    @property
    def classes(self) -> tuple[int, ...]:
        """The class codes that the model can give."""
        return tuple(sorted({*self.codes, *self.strata.codes}))

    def check_serves(self, cloud: Cloud, options: Options) -> list[str]:
        """Refuse a cloud that lacks what the model needs. Returns warnings if it is unlike its training."""
        if not LabelCounts.of(cloud, options).size:
            return []
        warnings = self.frame.check_serves(frame_for([gauge_of(cloud, options)]))
        if len(self.classes) == 1:
            warnings.append(
                f"The model knows only class {self.classes[0]}, so every point gets that: train it again."
            )
        return warnings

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

"""The points of a cloud that take part, in the coordinates of a frame."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for


@dataclass(frozen=True, eq=False)
class Placed:
    frame: Frame
    rows: np.ndarray  # (n,) ascending rows of the cloud
    xyz: np.ndarray  # (n, 3) float32; see `Frame.local`
    repeat: np.ndarray  # see `Frame.repeat_near`

    @classmethod
    def of(
        cls, cloud: Cloud, rows: np.ndarray, frame: Frame | None = None, fields: tuple[str, ...] = ()
    ) -> Placed:
        """Without a frame, the points get their own, with these further `fields`."""
        cloud, centred = cloud.part(rows), None
        if frame is None:
            gauge, centred = Gauge.with_centred(cloud)
            frame = frame_for([gauge], fields)
        repeat = frame.repeat_near(cloud.xyz)
        return cls(
            frame, rows, frame.local(cloud.xyz) if centred is None or repeat.any() else centred, repeat
        )

    def where(self, kept: np.ndarray) -> Placed:
        return self if kept.all() else replace(self, rows=self.rows[kept], xyz=self.xyz[kept])

"""All that can be worked out from a scan without its labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.sorting import runs_of
from sat_pointcloud.kernels.threads import parallel_map, picked, together
from sat_pointcloud.lidar.features.shape import SCATTER, Voxels, describe, pyramid
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.spatial.columns import Columns
from sat_pointcloud.lidar.spatial.frame import Frame, has_later_return, lottery
from sat_pointcloud.lidar.spatial.knn_search import nearest_on_curve
from sat_pointcloud.lidar.spatial.morton import curve_keys, curve_order
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.spatial.raster import Grid, erode
from sat_pointcloud.lidar.spatial.segmentation import smooth_surfaces
from sat_pointcloud.lidar.terrain.heights import Terrain
from sat_pointcloud.lidar.terrain.wide_roofs import RoofFinder, wide_roofs

_SHAPE_NEIGHBOURS = 10
FINEST_VOXEL = 2  # spacings
_OBJECT_VOXEL = 0.5  # metres; from about here up, a thing looks the same at any density
OBJECT_LEVELS = 5


@dataclass(frozen=True, eq=False)
class Scene:
    """Points stand in the order of a space-filling curve, in every array."""

    frame: Frame
    rows: np.ndarray  # each point's row in the cloud
    xyz: np.ndarray  # float32, local
    tickets: np.ndarray  # see `lottery`
    mass: np.ndarray  # see `Cloud`
    signals: np.ndarray
    porous: np.ndarray  # see `has_later_return`
    neighbours: np.ndarray  # (n, 1 + k or more), starting with the point itself
    distances: np.ndarray
    shape: np.ndarray  # see `describe`
    voxels: list[Voxels]  # finest first
    extremes: Columns  # see `_column_extremes`
    surfaces: Groups
    voxel_of: np.ndarray  # ascending; these voxels are 4 spacings wide
    terrain: Terrain
    features: FeatureTable

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def closest(self) -> np.ndarray:
        """The neighbours that features are made from, however many the graph takes."""
        return np.ascontiguousarray(self.neighbours[:, : 1 + _SHAPE_NEIGHBOURS])

    @classmethod
    def whole(cls, cloud: Cloud) -> Scene:
        """Every point of a cloud, in its own frame."""
        return cls.of(cloud, Placed.of(cloud, np.arange(len(cloud))), 1)

    @classmethod
    def of(
        cls,
        cloud: Cloud,
        placed: Placed,
        k: int,
        doublings: Sequence[int] | None = None,
        find_roofs: RoofFinder = wide_roofs,
    ) -> Scene:
        """Describe some points of a cloud, and find k neighbours for each. See `pyramid` for `doublings`."""
        frame, rows, xyz = placed.frame, placed.rows, placed.xyz
        cloud, doublings = cloud.part(rows), doublings or _doublings(frame)
        keys = curve_keys(xyz, FINEST_VOXEL * frame.spacing)
        order = curve_order(xyz, keys)
        xyz, keys, porous, rows = (picked(each, order) for each in (xyz, keys, has_later_return(cloud), rows))
        signals = frame.signal_columns(cloud, order)
        mass = np.ones(len(xyz), np.float32) if cloud.mass is None else cloud.mass[order]

        terrain, (neighbours, distances, shape, surfaces), voxels = together(
            lambda: Terrain.of(xyz, frame.spacing, porous, find_roofs),
            lambda: _close_up(xyz, signals, frame.spacing, k),
            lambda: pyramid(xyz, signals, mass, keys, FINEST_VOXEL * frame.spacing, doublings),
        )
        extremes, scales = _column_extremes(terrain.grid, terrain.z), [level.columns for level in voxels]
        parts = Columns(shape, levels=3), Columns(signals), *scales, extremes, terrain.openings
        return cls(
            frame=frame,
            rows=rows,
            xyz=xyz,
            tickets=lottery(xyz, placed.repeat),
            mass=mass,
            signals=signals,
            porous=porous,
            neighbours=neighbours,
            distances=distances,
            shape=shape,
            voxels=voxels,
            extremes=extremes,
            surfaces=surfaces,
            voxel_of=runs_of(keys, 3),
            terrain=terrain,
            features=FeatureTable(terrain.z, parts),
        )


def _close_up(
    xyz: np.ndarray, signals: np.ndarray, spacing: float, k: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Groups]:
    """Each point's neighbours, the distances to them, the shape they make, and the surface it lies on."""
    neighbours, distances = nearest_on_curve(xyz, 1 + max(k, _SHAPE_NEIGHBOURS))
    closest = np.ascontiguousarray(neighbours[:, : 1 + _SHAPE_NEIGHBOURS])
    shape, normals = describe(xyz, signals, np.ones(len(xyz), np.float32), closest)
    surface_of = smooth_surfaces(xyz, closest, normals, shape[:, SCATTER], spacing)
    return neighbours, distances, shape, Groups(surface_of)


def _doublings(frame: Frame) -> tuple[int, ...]:
    """The steps between sizes of voxel. A dense scan gets fine levels below those that show whole things."""
    finest = FINEST_VOXEL * frame.spacing
    first = int(np.clip(round(np.log2(_OBJECT_VOXEL / finest)), 0, 8))
    return tuple(np.diff([0, *range(0, first, 2), *range(first, first + OBJECT_LEVELS)]).tolist())


def _column_extremes(grid: Grid, z: np.ndarray) -> Columns:
    """The lowest and highest point in vertical columns of three widths."""
    low, high = grid.lowest(z), grid.lowest(-z)
    eroded = parallel_map(lambda task: erode(*task), [(low, 1), (low, 3), (high, 1), (high, 4)])
    images = low, *eroded[:2], -high, *(-image for image in eroded[2:])
    return grid.columns(images, levels=len(images))

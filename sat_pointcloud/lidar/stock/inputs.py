"""What the network is shown of a scene: the points, and five levels of voxels, each as a graph.

Every input x is squashed to x / (|x| + scale), so no scan can drive it beyond what training saw.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import rowwise
from sat_pointcloud.lidar.features.scene import OBJECT_LEVELS, Scene
from sat_pointcloud.lidar.features.shape import CROWDING, RADIUS, TILT, Voxels
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.spatial.columns import Columns, side_by_side
from sat_pointcloud.lidar.spatial.frame import Frame

# Scales, in each input's own unit. Those of a shape follow the columns of `describe`.
_SHAPE_SCALES = np.array([0.3, 0.3, 0.1, 1, 0.3, 0.05, 0.5, 1, 0.5, 0.4])
_IS_LENGTH = np.array([1, 1, 1, 0, 0, 1, 0, 0, 1, 1], bool)
_VOXEL_SHAPE_SCALES = np.array([0.7, 0.7, 0.3, 1, 0.3, 0.1, 0.5, 1, 1, 1.5])  # lengths in voxels
_SIGNAL_SCALES = 1, 1, 2, 1, 1, 0.1, 0.1, 0.5, 1


@dataclass(frozen=True, eq=False)
class Level:
    """The points, or the voxels of one size."""

    table: FeatureTable
    scales: np.ndarray  # (inputs,)
    xyz: np.ndarray  # (nodes, 3)
    neighbours: np.ndarray  # (nodes, k), starting with the node itself
    children: Groups  # each node's rows of the level below
    columns: Groups | None = None  # the vertical stacks of nodes

    def __len__(self) -> int:
        return len(self.xyz)


def levels_of(scene: Scene) -> list[Level]:
    heights, levels = scene.terrain.heights, [_points(scene)]
    for number, level in enumerate(scene.voxels[-OBJECT_LEVELS:]):
        children = level.children if number or level is scene.voxels[0] else Groups(level.voxel_of)
        heights = children.means(heights)
        levels.append(_voxels(level, children, heights, scene.frame.spacing, with_columns=number in (1, 2)))
    return levels


def _points(scene: Scene) -> Level:
    terrain = scene.terrain
    table, scales = _table(
        terrain.z,
        (Columns(scene.shape, levels=3, count=CROWDING), _SHAPE_SCALES),
        (Columns(terrain.heights[:, None], count=3), (0.1, 1, 8)),
        (Columns(terrain.rough_heights), (0.3, 0.2)),
        (terrain.openings, (0.5, 1, 2, 4)),
        (scene.extremes, (0.3, 0.5, 1, 0.5, 1, 3)),
        (_surfaces(scene), (2, 0.5, 0.3, 0.1, 30)),
        (Columns(rowwise(partial(_signals, scene.frame), scene.signals, scene.porous)), _SIGNAL_SCALES),
    )
    return Level(table, scales, scene.xyz, scene.closest, Groups(np.empty(0, np.int32)))


def _voxels(
    voxels: Voxels, children: Groups, heights: np.ndarray, spacing: float, with_columns: bool
) -> Level:
    fullness = voxels.shape[:, CROWDING] * np.float32((spacing / voxels.cell) ** 2)
    sizes = np.broadcast_to(np.array([voxels.cell, spacing], np.float32), (len(heights), 2))
    table, scales = _table(
        voxels.xyz[:, 2].copy(),
        (Columns(voxels.shape, levels=3, count=CROWDING), _VOXEL_SHAPE_SCALES * voxels.cell**_IS_LENGTH),
        (Columns(side_by_side(heights, heights, fullness, sizes)), (0.5, 5, 1, 4, 0.3)),
    )
    columns = None
    if with_columns:
        east, north = np.floor(voxels.xyz[:, :2] / voxels.cell).astype(np.int64).T
        columns = Groups(np.unique((east << 32) + north, return_inverse=True)[1])
    return Level(table, scales, voxels.xyz, voxels.neighbours, children, columns)


def _table(
    z: np.ndarray, *parts: tuple[Columns, np.ndarray | tuple[float, ...]]
) -> tuple[FeatureTable, np.ndarray]:
    columns, scales = zip(*parts, strict=True)
    return FeatureTable(z, columns), np.concatenate(scales, dtype=np.float32)


def _surfaces(scene: Scene) -> Columns:
    """A point's smooth surface: its height, tilt and porosity, how level it is, and its area."""
    surfaces, z, shape = scene.surfaces, scene.terrain.z, scene.shape
    off_level = np.abs(z - surfaces.means(z).take(surfaces.of))
    traits = scene.terrain.heights, shape[:, TILT], scene.porous, off_level, shape[:, RADIUS] ** 2
    means = surfaces.means(side_by_side(*traits))
    means[:, -1] *= surfaces.sizes
    return Columns(means, surfaces.of)


def _signals(frame: Frame, measured: np.ndarray, porous: np.ndarray) -> np.ndarray:
    """Intensity, returns and colour on scales that all scans share, each with a flag for being recorded."""
    signals, first = np.zeros((len(measured), 9), np.float32), 0
    (usual_intensity, spread, usual_brightness), present = frame.exposure, frame.signals
    if "intensity" in present:
        recorded = measured[:, 0] != 0
        signals[:, 0], signals[:, 1] = recorded * (measured[:, 0] - usual_intensity) / spread, recorded
        first += 1
    if "returns" in present:
        returns = measured[:, first]
        signals[:, 2], signals[:, 3], signals[:, 4] = np.maximum(returns - 1, 0), porous, returns > 0
        first += 2
    if "colour" in present:
        red, green, blue, brightness = measured[:, first : first + 4].T
        signals[:, 5], signals[:, 6] = green - (red + blue) / 2, red - blue
        signals[:, 7], signals[:, 8] = (brightness / usual_brightness - 1) * (brightness > 0), brightness > 0
    return signals

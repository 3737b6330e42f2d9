"""What the network is shown of a scene: the points, and five levels of voxels, each as a graph.

Every input x is squashed to x / (|x| + scale), so no scan can drive it beyond what training saw.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sat_pointcloud.lidar.features.scene import OBJECT_LEVELS, Scene
from sat_pointcloud.lidar.features.shape import CROWDING, FIRST_SIGNAL, RADIUS, TILT, Voxels, group_means
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.spatial.columns import Columns

# Scales, in each input's own unit. Those of a shape follow the columns of `describe`.
_SHAPE_SCALES = np.array([0.3, 0.3, 0.1, 1, 0.3, 0.05, 0.5, 1, 0.5, 0.4])
_IS_LENGTH = np.array([1, 1, 1, 0, 0, 1, 0, 0, 1, 1], bool)
_VOXEL_SHAPE_SCALES = np.array([0.7, 0.7, 0.3, 1, 0.3, 0.1, 0.5, 1, 1, 1.5])  # lengths in voxels


@dataclass(frozen=True, eq=False)
class Level:
    """The points, or the voxels of one size."""

    table: FeatureTable
    scales: np.ndarray  # (inputs,)
    xyz: np.ndarray  # (nodes, 3)
    neighbours: np.ndarray  # (nodes, k), starting with the node itself
    parent_of: np.ndarray  # the node of each row of the level below
    column_of: np.ndarray | None = None  # (nodes,) numbers the vertical stacks of nodes

    def __len__(self) -> int:
        return len(self.xyz)

    def inputs(self, nodes: np.ndarray) -> np.ndarray:
        """(nodes, inputs) values between −1 and 1."""
        rows = self.table.rows(nodes)
        widths = np.abs(rows)
        widths += self.scales
        rows /= widths
        return rows


def levels_of(scene: Scene) -> list[Level]:
    voxels = scene.voxels[-OBJECT_LEVELS:]
    heights, levels = scene.terrain.heights[:, None], [_points(scene)]
    for number, level in enumerate(voxels):
        parent_of = level.parent_of if number else level.voxel_of
        heights = group_means(heights, parent_of, np.ones(len(heights), np.float32))
        levels.append(_voxels(level, parent_of, heights, scene.frame.spacing, with_columns=number in (1, 2)))
    return levels


def _points(scene: Scene) -> Level:
    terrain = scene.terrain
    table, scales = _table(
        terrain.z,
        (Columns(scene.shape[:, :CROWDING], levels=3), _SHAPE_SCALES),
        (Columns(np.broadcast_to(terrain.heights[:, None], (len(scene), 3))), (0.1, 1, 8)),
        (Columns(terrain.rough_heights), (0.3, 0.2)),
        (terrain.openings, (0.5, 1, 2, 4)),
        (scene.extremes, (0.3, 0.5, 1, 0.5, 1, 3)),
        (_surfaces(scene), (2, 0.5, 0.3, 0.1, 30)),
        (Columns(_signals(scene)), (1, 1, 2, 1, 1, 0.1, 0.1, 0.5, 1)),
    )
    return Level(table, scales, scene.xyz, scene.closest, np.empty(0, np.int32))


def _voxels(
    voxels: Voxels, parent_of: np.ndarray, heights: np.ndarray, spacing: float, with_columns: bool
) -> Level:
    fullness = voxels.shape[:, CROWDING:FIRST_SIGNAL] * np.float32((spacing / voxels.cell) ** 2)
    sizes = np.broadcast_to(np.array([voxels.cell, spacing], np.float32), (len(heights), 2))
    table, scales = _table(
        voxels.xyz[:, 2].copy(),
        (Columns(voxels.shape[:, :CROWDING], levels=3), _VOXEL_SHAPE_SCALES * voxels.cell**_IS_LENGTH),
        (Columns(np.hstack([heights, heights, fullness, sizes])), (0.5, 5, 1, 4, 0.3)),
    )
    column_of = None
    if with_columns:
        east, north = np.floor(voxels.xyz[:, :2] / voxels.cell).astype(np.int64).T
        column_of = np.unique((east << 32) + north, return_inverse=True)[1].astype(np.int32)
    return Level(table, scales, voxels.xyz, voxels.neighbours, parent_of, column_of)


def _table(
    z: np.ndarray, *parts: tuple[Columns, np.ndarray | tuple[float, ...]]
) -> tuple[FeatureTable, np.ndarray]:
    columns, scales = zip(*parts, strict=True)
    return FeatureTable(z, columns), np.concatenate(scales, dtype=np.float32)


def _surfaces(scene: Scene) -> Columns:
    """A point's smooth surface: its height, tilt and porosity, how level it is, and its area."""
    surface_of, z = scene.surface_of, scene.terrain.z
    off_level = np.abs(
        z - (np.bincount(surface_of, z) / np.bincount(surface_of)).astype(np.float32)[surface_of]
    )
    traits = [
        scene.terrain.heights,
        scene.shape[:, TILT],
        scene.porous,
        off_level,
        scene.shape[:, RADIUS] ** 2,
    ]
    means = group_means(np.stack(traits, axis=1, dtype=np.float32), surface_of, np.ones(len(z), np.float32))
    means[:, -1] *= np.bincount(surface_of)
    return Columns(means, surface_of)


def _signals(scene: Scene) -> np.ndarray:
    """Intensity, returns and colour on scales that all scans share, each with a flag for being recorded."""
    signals, first = np.zeros((len(scene), 9), np.float32), 0
    (usual_intensity, spread, usual_brightness), present = scene.frame.exposure, scene.frame.signals
    if "intensity" in present:
        recorded = scene.signals[:, 0] != 0
        signals[:, 0], signals[:, 1] = recorded * (scene.signals[:, 0] - usual_intensity) / spread, recorded
        first += 1
    if "returns" in present:
        returns = scene.signals[:, first]
        signals[:, 2], signals[:, 3], signals[:, 4] = np.maximum(returns - 1, 0), scene.porous, returns > 0
        first += 2
    if "colour" in present:
        red, green, blue, brightness = scene.signals[:, first : first + 4].T
        signals[:, 5], signals[:, 6] = green - (red + blue) / 2, red - blue
        signals[:, 7], signals[:, 8] = (brightness / usual_brightness - 1) * (brightness > 0), brightness > 0
    return signals

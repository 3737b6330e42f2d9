"""What the network is shown of a scene: the points, five levels of voxels, and their floors, as graphs.

Every input x is squashed to x / (|x| + scale), so no scan can drive it beyond what training saw.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sat_pointcloud.kernels.groups import Groups, rows_of_least
from sat_pointcloud.kernels.threads import SMALL_BLOCK, picked, rowwise
from sat_pointcloud.kernels.vectors import padded
from sat_pointcloud.lidar.features.scene import OBJECT_LEVELS, Scene
from sat_pointcloud.lidar.features.shape import CROWDING, RADIUS, TILT, Voxels, describe
from sat_pointcloud.lidar.features.table import FeatureTable
from sat_pointcloud.lidar.spatial.columns import Columns, side_by_side
from sat_pointcloud.lidar.spatial.floor import Floor, nearest_on_map
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.stock.layers import climb

# Scales, in each input's own unit. Those of a shape follow the columns of `describe`.
_SHAPE_SCALES = np.array([0.3, 0.3, 0.1, 1, 0.3, 0.05, 0.5, 1, 0.5, 0.4])
_IS_LENGTH = np.array([1, 1, 1, 0, 0, 1, 0, 0, 1, 1], bool)
_VOXEL_SHAPE_SCALES = np.array([0.7, 0.7, 0.3, 1, 0.3, 0.1, 0.5, 1, 1, 1.5])  # lengths in voxels
_FLOOR_SHAPE_SCALES = np.array([0.3, 0.7, 0.1, 1, 0.3, 0.05, 0.5, 1, 0.7, 1.5])
_FLOOR_NEIGHBOURS = 12
_SIGNAL_SCALES = 1, 1, 2, 1, 1, 0.1, 0.1, 0.5, 1


@dataclass(frozen=True, eq=False)
class Level:
    """The points, or the voxels of one size."""

    table: FeatureTable
    scales: np.ndarray  # (inputs,)
    xyz: np.ndarray  # (nodes, 3)
    neighbours: np.ndarray  # (nodes, k), starting with the node itself
    children: Groups  # each node's rows of the level below
    floor: Level | None = None  # the lowest point of each vertical stack of nodes
    points: np.ndarray | None = None  # of a floor: the point that each node is

    def __len__(self) -> int:
        return len(self.xyz)


def levels_of(scene: Scene) -> list[Level]:
    heights, z, lowest = scene.terrain.heights, scene.terrain.z, np.arange(len(scene), dtype=np.int32)
    levels = [_points(scene)]
    for number, voxels in enumerate(scene.voxels[-OBJECT_LEVELS:]):
        children = voxels.children if number or voxels is scene.voxels[0] else Groups(voxels.voxel_of)
        heights, chosen = children.means(heights), rows_of_least(children.of, z, len(children))
        z, lowest = picked(z, chosen), picked(lowest, chosen)
        levels.append(
            _voxels(voxels, children, heights, scene.frame.spacing, _floor(scene, voxels, z, lowest))
        )
    return levels


def _points(scene: Scene) -> Level:
    terrain = scene.terrain
    signals = rowwise(partial(_signals, scene.frame), scene.signals, scene.porous, size=2 * SMALL_BLOCK)
    table, scales = _table(
        terrain.z,
        (Columns(scene.shape, levels=3, count=CROWDING), _SHAPE_SCALES),
        (Columns(terrain.heights[:, None], count=3), (0.1, 1, 8)),
        (Columns(terrain.rough_heights), (0.3, 0.2)),
        (terrain.openings, (0.5, 1, 2, 4)),
        (scene.extremes, (0.3, 0.5, 1, 0.5, 1, 3)),
        (_surfaces(scene), (2, 0.5, 0.3, 0.1, 30)),
        (Columns(signals), _SIGNAL_SCALES),
        (terrain.walls, (2, 2, 2)),
    )
    return Level(table, scales, scene.xyz, scene.closest, Groups(np.empty(0, np.int32)))


def _voxels(voxels: Voxels, children: Groups, heights: np.ndarray, spacing: float, floor: Level) -> Level:
    fullness = voxels.shape[:, CROWDING] * np.float32((spacing / voxels.cell) ** 2)
    sizes = np.broadcast_to(np.array([voxels.cell, spacing], np.float32), (len(heights), 2))
    table, scales = _table(
        voxels.xyz[:, 2].copy(),
        (Columns(voxels.shape, levels=3, count=CROWDING), _VOXEL_SHAPE_SCALES * voxels.cell**_IS_LENGTH),
        (Columns(side_by_side(heights, heights, fullness, sizes)), (0.5, 5, 1, 4, 0.3)),
    )
    return Level(table, scales, voxels.xyz, voxels.neighbours, children, floor)


def _floor(scene: Scene, voxels: Voxels, z: np.ndarray, lowest: np.ndarray) -> Level:
    """`lowest` is each voxel's lowest point, and `z` its elevation."""
    floor = Floor.of(voxels.xyz, z, voxels.cell)
    points = lowest[floor.lowest]
    xyz = picked(scene.xyz, points)
    neighbours = nearest_on_map(xyz, _FLOOR_NEIGHBOURS)[0]
    shape = describe(xyz, xyz[:, :0], np.ones(len(xyz), np.float32), neighbours)[0]
    slopes = rowwise(partial(_slopes, xyz, neighbours), np.arange(len(xyz), dtype=np.int32), size=SMALL_BLOCK)
    table, scales = _table(
        z[floor.lowest],
        (Columns(shape, levels=3, count=CROWDING), _FLOOR_SHAPE_SCALES * voxels.cell**_IS_LENGTH),
        (Columns(slopes), (0.3, 0.1, 0.3, 0.2, 0.1, 0.1)),
    )
    return Level(table, scales, xyz, neighbours, floor.columns, points=points)


def _slopes(xyz: np.ndarray, neighbours: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The least, middle and greatest sine towards a node's neighbours, and three measures of its bend."""
    sines = np.zeros((_FLOOR_NEIGHBOURS, padded(len(nodes))), np.float32)
    climb(xyz, neighbours, nodes, 0, len(nodes), sines)
    ranked = np.sort(sines[1:, : len(nodes)].T.copy())
    # On a plane, however steep, each slope down has its like going up.
    return side_by_side(ranked[:, ::5], ranked[:, :5:2] + ranked[:, :5:-2])


def _table(
    z: np.ndarray, *parts: tuple[Columns, np.ndarray | tuple[float, ...]]
) -> tuple[FeatureTable, np.ndarray]:
    columns, scales = zip(*parts, strict=True)
    return FeatureTable(z, columns), np.concatenate(scales, dtype=np.float32)


def _surfaces(scene: Scene) -> Columns:
    """A point's smooth surface: its height, tilt and porosity, how level it is, and its area."""
    surfaces, z, shape = scene.surfaces, scene.terrain.z, scene.shape
    off_level = np.abs(z - picked(surfaces.means(z), surfaces.of))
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

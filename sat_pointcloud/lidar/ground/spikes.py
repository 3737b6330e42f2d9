"""Ground is one surface. A small island of it must agree with the ground around."""

import numpy as np

from sat_pointcloud.kernels.threads import picked
from sat_pointcloud.lidar.spatial.floor import Floor, nearest_on_map
from sat_pointcloud.lidar.spatial.neighbours import nearest
from sat_pointcloud.lidar.spatial.segmentation import connected

# Lengths are in metres.
_CELL = 1.0
_REACH, _STEP, _SLOPE = 2.2, 0.3, 0.35  # two cells are joined within so many widths, by a step and a slope
_ISLAND = 60  # square metres, at most
_WITNESSES = 12
_LEEWAY, _LEEWAY_SLOPE, _LEEWAY_ROUGH = 0.5, 0.15, 2.0  # off their plane; more if they are far, or rough
_PIT_LEEWAY = 2.5  # times a spike's; the lowest echo is more often right
_TURNS = 3  # the islands are judged in so many lots, each by all the others


def contradicted(xyz: np.ndarray, belief: np.ndarray, spacing: float) -> np.ndarray:
    """The rows whose (n,) `belief` says ground, and that are spikes or pits. The surer get more leeway.

    A cliff, a ditch or a heap hangs together with the land beside it, and so is never judged.
    """
    rows = np.flatnonzero(belief > 0.5)
    if len(rows) <= _WITNESSES:
        return rows[:0]
    xyz, width = picked(xyz, rows), max(_CELL, spacing)
    floor = Floor.of(xyz, xyz[:, 2].copy(), _CELL)
    nodes = picked(xyz, floor.lowest)
    island = _islands(nodes, width)
    sizes, excess = np.bincount(island), np.zeros(len(nodes))
    small = (sizes * width**2 < _ISLAND)[island]
    # By place, so that a tile draws the lots that the whole would.
    lots = np.empty(len(sizes), int)
    lots[island] = np.floor(nodes[:, :2] / _CELL) @ (1, 2) % _TURNS
    for turn in range(_TURNS):
        judged = small & (lots[island] == turn)
        if judged.any() and (~judged).sum() >= _WITNESSES:
            excess[judged] = _excess(nodes[judged], nodes[~judged])
    believed = belief[rows[floor.lowest]].clip(max=0.995)
    sureness = 0.2 + np.log(believed / (1 - believed)) / 1.5  # 1 at a belief of 0.77
    excess /= np.where(excess > 0, sureness, np.maximum(sureness, _PIT_LEEWAY))
    wrong = np.abs(np.bincount(island, excess)) > sizes
    return rows[wrong[island].take(floor.columns.of)]


def _islands(nodes: np.ndarray, width: float) -> np.ndarray:
    neighbours, distances = nearest_on_map(nodes, 9)
    steps = np.abs(nodes[:, 2].take(neighbours) - nodes[:, 2:])
    joined = (distances < _REACH * width) & (steps < _STEP + _SLOPE * distances)
    return connected(np.where(joined, neighbours, neighbours[:, :1]), np.ones(len(nodes), bool))


def _excess(nodes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Each node's height above a plane through the nearest `others`, as a multiple of its leeway."""
    witnesses, distances = nearest(others[:, :2].copy(), _WITNESSES, nodes[:, :2].copy())
    places = (others[witnesses] - nodes[:, None]).astype(np.float64)
    rises, weights = places[..., 2:].copy(), (distances + distances[:, :1] + 0.1)[..., None] ** -2.0
    places[..., 2] = 1
    weighted = (places * weights).transpose(0, 2, 1)
    # Witnesses in one line say nothing of the slope across it.
    plane = np.linalg.solve(weighted @ places + np.diag([0.02, 0.02, 0]), weighted @ rises)
    roughness = np.sqrt(np.average(np.square(rises - places @ plane), axis=(1, 2), weights=weights))
    leeway = _LEEWAY + _LEEWAY_SLOPE * distances[:, :3].mean(axis=1) + _LEEWAY_ROUGH * roughness
    return -plane[:, 2, 0] / leeway

"""A class that was delivered whole stays where it is: what it left out is something else."""

from collections.abc import Collection

import numpy as np

from sat_pointcloud.core.arrays import among
from sat_pointcloud.core.classes import GROUND, HIGH_VEGETATION, OTHER
from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.raster import Grid, dilate

_REACH = 15.0  # metres; farther than this from all delivered labels, the survey has not been classified
_LEFT_OUT = 0.1  # how much of its score a complete class hands on to the like of it
_SPROUTING = 0.03  # metres above the delivered ground
_TRACE = 1e-6


def confined(
    scores: np.ndarray, codes: np.ndarray, complete: Collection[int], layers: np.ndarray, seeded: SeededScene
) -> np.ndarray:
    """(n, K) `scores` for the `codes`, with none for a complete class wherever the delivery reaches."""
    grid = Grid(seeded.scene.xyz, max(_REACH / 3, seeded.scene.frame.spacing))
    reached = grid.at_points(dilate(grid.total(among(seeded.seeds, complete)), 3) > 0)
    rank_of, scores = {code: rank for rank, code in enumerate(codes.tolist())}, scores + np.float32(_TRACE)
    for code in sorted(rank_of, key=lambda code: code != GROUND):
        barred = reached & np.isin(layers if code == HIGH_VEGETATION else code, list(complete))
        handed_on = _LEFT_OUT * scores[:, rank_of[code]] * barred
        scores[:, rank_of[code]] *= np.where(barred, np.float32(_TRACE), np.float32(1))
        if code == GROUND and HIGH_VEGETATION in rank_of:
            sprouting = handed_on * (seeded.heights > _SPROUTING)
            scores[:, rank_of[HIGH_VEGETATION]] += sprouting
            handed_on -= sprouting
        if OTHER in rank_of:
            scores[:, rank_of[OTHER]] += handed_on
    return normalised(scores)

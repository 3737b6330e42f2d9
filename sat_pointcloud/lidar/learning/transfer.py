"""What the stock model's parts say about the classes of one survey."""

from collections.abc import Sequence

import numpy as np

from sat_pointcloud.core.classes import GROUND, OTHER, WATER, kind_of
from sat_pointcloud.lidar.learning.forest import Forest
from sat_pointcloud.lidar.learning.samples import Samples
from sat_pointcloud.lidar.stock.parts import PART_CODES

P = dict(floor=0.1, half=1.0, power=1.0, eps=0.02, rel=0.0)


def standard_affinity(codes: Sequence[int]) -> np.ndarray:
    """(parts, K): 1 where a class's code names the part. Water is ground, and the rest other, if not asked for."""
    kinds = [kind_of(code) for code in codes]
    spare = np.where((PART_CODES == WATER) & (GROUND in kinds), GROUND, OTHER)
    wanted = np.where(np.isin(PART_CODES, kinds), PART_CODES, spare)
    return np.maximum(wanted[:, None] == kinds, np.float32(1e-6))


def learnt_affinity(codes: Sequence[int], seeds: Samples) -> np.ndarray:
    """(parts, K): a part also suits the classes of the user's seeds that lie on it."""
    own = seeds.take(~seeds.automatic)
    found = np.column_stack([own.parts[own.codes == code].sum(axis=0) for code in codes])
    half = P["half"] + P["rel"] * found.sum(axis=0)
    named = PART_CODES[:, None] == [kind_of(code) for code in codes]
    return np.maximum(named, (found + P["floor"] * half) / (found + half)).astype(np.float32)


def weighed(
    votes: np.ndarray, parts: np.ndarray, affinity: np.ndarray, forest: Forest, priors: Sequence[float]
) -> np.ndarray:
    """(n, K) scores: the forest's votes, each weighed by how well the point's parts suit that class."""
    suited = parts @ affinity
    untaught = ~forest.shares.any(axis=0)
    votes[:, untaught] = suited[:, untaught] ** 4
    return (votes + np.float32(P["eps"])) * np.float32(priors) * suited ** P["power"]

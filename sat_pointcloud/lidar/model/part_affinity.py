"""What the stock model's parts say about the classes of one survey."""

from collections.abc import Sequence

import numpy as np

from sat_pointcloud.core.classes import GROUND, OTHER, WATER, kind_of
from sat_pointcloud.engine.scores import normalised
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.stock.parts import PART_CODES

_TELLING_SEEDS = 20  # more than so many say no more about a class's parts
_IMAGINED_SEEDS = 10  # added to each class, on the parts that its code names
_UNNAMED = 0.03  # how much less often they lie on any other part
_LEAST_VOTE = 0.05
_STOCK_SAY = 0.5  # the power of the stock model's opinion, where the forest's is 1


def standard_affinity(codes: Sequence[int]) -> np.ndarray:
    """(parts, K): 1 where a class's code names the part. Unasked for, water is ground and the rest other."""
    kinds = [kind_of(code) for code in codes]
    spare = np.where((PART_CODES == WATER) & (GROUND in kinds), GROUND, OTHER)
    wanted = np.where(np.isin(PART_CODES, kinds), PART_CODES, spare)
    return np.maximum(wanted[:, None] == kinds, np.float32(1e-6))


def learnt_affinity(codes: Sequence[int], samples: Samples) -> np.ndarray:
    """(parts, K) probabilities of each class on a part, by the user's seeds and by what the codes name."""
    own = samples.take(~samples.automatic)
    named = PART_CODES[:, None] == [kind_of(code) for code in codes]
    # A class without even automatic seeds is the stock model's, and so lies on its own parts alone.
    unnamed = _UNNAMED * (np.isin(codes, samples.codes) | ~named.any(axis=0))
    expected = (own.parts.mean(axis=0)[:, None] + 1e-4) * (named + unnamed)
    seen = np.column_stack([own.parts[own.codes == code].sum(axis=0) for code in codes])
    seen *= _TELLING_SEEDS / np.maximum(seen.sum(axis=0), _TELLING_SEEDS)
    found = seen + _IMAGINED_SEEDS * expected / expected.sum(axis=0)
    return normalised(found / found.sum(axis=0)).astype(np.float32).clip(1e-6, 1)


def weighed(votes: np.ndarray, parts: np.ndarray, affinity: np.ndarray, untaught: np.ndarray) -> np.ndarray:
    """(n, K) scores: the forest's votes, each weighed by how well the point's parts suit that class."""
    suited = parts @ affinity
    votes[:, untaught] = suited[:, untaught] ** 2
    return (votes + np.float32(_LEAST_VOTE)) * suited**_STOCK_SAY

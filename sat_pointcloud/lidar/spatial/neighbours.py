"""Nearest neighbours in space."""

from functools import cache

import numpy as np
from pykdtree.kdtree import KDTree
from threadpoolctl import ThreadpoolController

from sat_pointcloud.kernels.threads import in_blocks

_QUERIES = 2048  # in a block
_thread_pools = cache(ThreadpoolController)


def nearest(points: np.ndarray, k: int, queries: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Rows of the k points nearest to each query, nearest first, and their distances.

    By default the points are their own queries, so each row starts with its own point or a duplicate.
    With fewer than k points, there are as many columns as points.
    """
    queries = points if queries is None else queries
    leaf = 16 if 10 * len(queries) > len(points) else 64  # a few queries do not repay a deep tree
    tree, k, pools = KDTree(points, leaf), min(k, len(points)), _thread_pools()
    rows, distances = np.empty((len(queries), k), np.uint32), np.empty((len(queries), k), np.float32)

    def search(start: int, stop: int) -> None:
        with pools.limit(limits=1, user_api="openmp"):  # our own threads already fill the cores
            found = tree.query(queries[start:stop], k)
        distances[start:stop], rows[start:stop] = (array.reshape(-1, k) for array in found)

    in_blocks(search, len(queries), size=_QUERIES)
    return rows, distances

"""Nearest neighbours in any number of dimensions.

Trees are useless beyond a few dimensions, and comparing all pairs takes minutes on a large set. So
the points are grouped into k-means cells, and a query meets only the cells nearest to it. All the
queries that meet a cell do so in one matrix product, which runs at the full speed of BLAS.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from sat_pointcloud.kernels.threads import in_blocks, kernel, thread_count

TREE_DIMENSIONS = 8  # up to here a k-d tree is both exact and faster
CANDIDATES = 6_000  # points that each query meets, so the search of a smaller set is exact
TILE_POINTS = 1_024  # bounds the memory of one product, even if duplicates swell a cell
KMEANS_ROUNDS = 4  # cells need only be compact, not optimal
_BLOCK = 16_384  # queries


class NeighbourIndex:
    """Euclidean search among fixed points. Results are (indices, distances), nearest first."""

    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self._search = _Tree(points) if points.shape[1] <= TREE_DIMENSIONS else _Cells(points)

    def nearest(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The k nearest points to each query."""
        return self._search.nearest(queries, k)

    def nearest_others(self, k: int) -> tuple[np.ndarray, np.ndarray]:
        """The k nearest points to each point, itself left out."""
        indices, distances = self.nearest(self.points, k + 1)
        others = indices != np.arange(len(indices))[:, None]
        # Among many duplicates a point may not have found itself.
        others[others.all(axis=1), -1] = False
        return indices[others].reshape(-1, k), distances[others].reshape(-1, k)


class _Tree:
    def __init__(self, points: np.ndarray) -> None:
        self.tree = KDTree(points)

    def nearest(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        distances, indices = self.tree.query(queries, range(1, k + 1), workers=thread_count())
        return indices.astype(np.int32), distances.astype(np.float32)


class _Cells:
    def __init__(self, points: np.ndarray) -> None:
        self.points = points
        self.centres, cell_of_point = _kmeans(points, int(np.sqrt(len(points))))
        self.sizes = np.bincount(cell_of_point)
        self.members = np.split(np.argsort(cell_of_point, kind="stable"), np.cumsum(self.sizes)[:-1])

    def nearest(self, queries: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        with threadpool_limits(1, "blas"):
            blocks = in_blocks(self._search_block, len(queries), queries, k, size=_BLOCK)
        indices, distances = zip(*blocks, strict=True)
        return np.concatenate(indices), np.concatenate(distances)

    def _search_block(
        self, start: int, stop: int, queries: np.ndarray, k: int
    ) -> tuple[np.ndarray, np.ndarray]:
        queries = queries[start:stop]
        indices = np.zeros((len(queries), k), np.int32)
        squares = np.full((len(queries), k), np.inf, np.float32)
        visits = self._visits(queries, max(CANDIDATES, 4 * k))
        for centre, members, visiting in zip(self.centres, self.members, visits.T, strict=True):
            rows = np.flatnonzero(visiting)
            # Measured from the cell's centre, float32 products keep their digits.
            visitors = queries[rows]
            visitors -= centre
            lengths = _squared_lengths(visitors)
            for tile in np.split(members, range(TILE_POINTS, len(members), TILE_POINTS)):
                hosts = self.points[tile] - centre
                _keep_nearest(
                    visitors @ hosts.T, lengths, _squared_lengths(hosts), rows, tile, indices, squares
                )
        return _measured(queries, self.points, indices)

    def _visits(self, queries: np.ndarray, candidates: int) -> np.ndarray:
        """(queries, cells) bool: the nearest cells that together hold enough candidates."""
        order = np.argsort(_remoteness(queries, self.centres), axis=1)
        sizes = self.sizes[order]
        visits = np.empty(order.shape, bool)
        np.put_along_axis(visits, order, np.cumsum(sizes, axis=1) - sizes < candidates, axis=1)
        return visits


def _kmeans(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres of at most `count` cells, none of them empty, and the cell of each point."""

    def assign(start: int, stop: int, centres: np.ndarray) -> np.ndarray:
        return _remoteness(points[start:stop], centres).argmin(axis=1)

    centres = points[np.random.default_rng(0).choice(len(points), count, replace=False)]
    for _ in range(KMEANS_ROUNDS):
        with threadpool_limits(1, "blas"):
            nearest = np.concatenate(in_blocks(assign, len(points), centres, size=_BLOCK))
        _, cells, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
        shares = (1 / sizes[cells]).astype(points.dtype)
        centres = sparse.csr_array((shares, (cells, np.arange(len(points))))) @ points
    return centres, cells


def _remoteness(queries: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Squared distances less each query's own squared length, which changes no ranking."""
    return _squared_lengths(centres) - queries @ (2 * centres.T)


def _squared_lengths(vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", vectors, vectors)


def _measured(queries: np.ndarray, points: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take the winners' distances by subtraction, so that a duplicate lies at exactly zero."""
    squares = np.column_stack([_squared_lengths(points[column] - queries) for column in indices.T])
    order = np.argsort(squares, axis=1, kind="stable")
    distances = np.sqrt(np.take_along_axis(squares, order, axis=1), dtype=np.float32)
    return np.take_along_axis(indices, order, axis=1), distances


@kernel
def _keep_nearest(
    products: np.ndarray,
    visitor_lengths: np.ndarray,
    host_lengths: np.ndarray,
    rows: np.ndarray,
    hosts: np.ndarray,
    indices: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Merge one tile into each visitor's sorted list of its nearest points so far."""
    last = squares.shape[1] - 1
    for visitor in range(len(rows)):
        row = rows[visitor]
        farthest = squares[row, last]
        for host in range(len(hosts)):
            product = products[visitor, host]
            square = visitor_lengths[visitor] + host_lengths[host] - product - product
            if square >= farthest:
                continue
            slot = last
            while slot > 0 and squares[row, slot - 1] > square:
                squares[row, slot] = squares[row, slot - 1]
                indices[row, slot] = indices[row, slot - 1]
                slot -= 1
            squares[row, slot] = square
            indices[row, slot] = hosts[host]
            farthest = squares[row, last]

"""An undirected weighted graph, laid out for the solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.engine.parallel import kernel

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Graph:
    """Each edge stands once. Its weight is w(i→j) + w(j→i), so sums over edges equal the paper's."""

    size: int
    tails: np.ndarray  # (edges,) uint32; unsigned, so that compiled lookups need no wrap-around check
    heads: np.ndarray  # (edges,) uint32
    weights: np.ndarray  # (edges,) float32, positive

    @classmethod
    def from_neighbours(
        cls, neighbours: np.ndarray, weights: np.ndarray, node_of: np.ndarray | None = None
    ) -> Graph:
        """Build from (n, k) arrays of neighbours and the weights to them. Loops and zeros are dropped.

        `node_of` merges points into fewer nodes, numbered from 0, and sums the edges between those.
        """
        node_of = np.arange(len(neighbours)) if node_of is None else node_of
        size = int(node_of.max()) + 1
        edges = _merged_edges(
            np.ascontiguousarray(neighbours, np.uint32),
            np.ascontiguousarray(weights, np.float32),
            np.ascontiguousarray(node_of, np.uint32),
            size,
        )
        return cls(size, *edges)

    @classmethod
    def from_matrix(cls, matrix: sparse.sparray | sparse.spmatrix) -> Graph:
        """Build from a square matrix of directed weights, which need not be symmetric."""
        both = (matrix + matrix.T).tocsr().tocoo()
        kept = (both.row < both.col) & (both.data > 0)
        tails, heads = both.row[kept].astype(np.uint32), both.col[kept].astype(np.uint32)
        return cls(matrix.shape[0], tails, heads, both.data[kept].astype(np.float32))

    def plus(self, *others: Graph) -> Graph:
        """With the edges of other graphs on the same nodes. An edge that stands twice acts as their sum."""
        columns = zip(*((graph.tails, graph.heads, graph.weights) for graph in (self, *others)), strict=True)
        return Graph(self.size, *map(np.concatenate, columns)) if others else self

    def to_matrix(self) -> sparse.csr_array:
        """The symmetric matrix of edge weights."""
        from scipy import sparse

        half = sparse.csr_array((self.weights, (self.tails, self.heads)), shape=(self.size, self.size))
        return half + half.T

    def degrees(self) -> np.ndarray:
        """The sum of the weights at each node."""
        degrees = np.zeros(self.size, np.float32)
        _add_weights(self.tails, self.heads, self.weights, degrees)
        return degrees


def _merged_edges(
    neighbours: np.ndarray, weights: np.ndarray, node_of: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort the links by their lower end, by counting, then add up those that share both ends."""
    ends = np.zeros(size + 2, np.int64)
    _count_links(neighbours, weights, node_of, ends)
    np.cumsum(ends, out=ends)
    tails, heads = np.empty(ends[-1], np.uint32), np.empty(ends[-1], np.uint32)
    merged = np.empty(ends[-1], np.float32)
    _place_links(neighbours, weights, node_of, ends, heads, merged)
    edges = _merge_links(ends, np.full(size, -1, np.int64), tails, heads, merged)
    return tails[:edges].copy(), heads[:edges].copy(), merged[:edges].copy()


@kernel
def _count_links(neighbours: np.ndarray, weights: np.ndarray, node_of: np.ndarray, ends: np.ndarray) -> None:
    for point in range(len(node_of)):
        node = node_of[point]
        for slot in range(neighbours.shape[1]):
            other = node_of[neighbours[point, slot]]
            ends[min(node, other) + 2] += (other != node) & (weights[point, slot] > 0)


@kernel
def _place_links(
    neighbours: np.ndarray,
    weights: np.ndarray,
    node_of: np.ndarray,
    ends: np.ndarray,
    heads: np.ndarray,
    placed: np.ndarray,
) -> None:
    for point in range(len(node_of)):
        node = node_of[point]
        for slot in range(neighbours.shape[1]):
            other = node_of[neighbours[point, slot]]
            if other != node and weights[point, slot] > 0:
                bucket = min(node, other) + 1
                link = ends[bucket]
                heads[link], placed[link], ends[bucket] = max(node, other), weights[point, slot], link + 1


@kernel
def _merge_links(
    ends: np.ndarray, edge_to: np.ndarray, tails: np.ndarray, heads: np.ndarray, merged: np.ndarray
) -> int:
    """In place. Returns the number of edges."""
    edges = 0
    for tail in range(len(edge_to)):
        first = edges
        for link in range(ends[tail], ends[tail + 1]):
            head = heads[link]
            if edge_to[head] >= first:
                merged[edge_to[head]] += merged[link]
            else:
                tails[edges], heads[edges], merged[edges], edge_to[head] = tail, head, merged[link], edges
                edges += 1
    return edges


@kernel
def _add_weights(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, degrees: np.ndarray) -> None:
    for edge in range(len(weights)):
        degrees[tails[edge]] += weights[edge]
        degrees[heads[edge]] += weights[edge]

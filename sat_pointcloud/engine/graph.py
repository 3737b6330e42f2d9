"""An undirected weighted graph, laid out for the solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import SMALL_BLOCK, in_blocks, kernel

if TYPE_CHECKING:
    from scipy import sparse

_MOST_BLOCKS = 32  # each needs a number for every node


@dataclass(frozen=True, eq=False)
class Graph:
    """Each edge stands once. Its weight is w(i→j) + w(j→i), so sums over edges equal the paper's."""

    size: int
    tails: np.ndarray  # (edges,) uint32; unsigned, so that compiled lookups need no wrap-around check
    heads: np.ndarray  # (edges,) uint32
    weights: np.ndarray  # (edges,) float32

    @classmethod
    def from_neighbours(cls, neighbours: np.ndarray, weights: np.ndarray) -> Graph:
        """Build from (n, k) arrays of neighbours and the weights to them. Loops and zeros are dropped."""
        return cls.between(Groups(np.arange(len(neighbours))), neighbours, weights).without_zeros()

    @classmethod
    def between(cls, nodes: Groups, neighbours: np.ndarray, weights: np.ndarray) -> Graph:
        """The same, for groups of points, with the sums of the weights between them. Zeros stay."""
        spans = np.empty((len(nodes), 2), np.int64)
        heads, sums = np.empty(neighbours.size, np.uint32), np.empty(neighbours.size, np.float32)
        links = np.ascontiguousarray(neighbours, np.uint32), np.ascontiguousarray(weights, np.float32)

        def directed(start: int, stop: int) -> None:
            slot_of = np.zeros(len(nodes), np.int32)
            _list_arcs(
                start, stop, nodes.starts, nodes.members, nodes.of, *links, slot_of, spans, heads, sums
            )

        def undirected(start: int, stop: int) -> list[np.ndarray]:
            most = spans[stop - 1, 1] - spans[start, 0]
            edges = *np.empty((2, most), np.uint32), np.empty(most, np.float32)
            count = _pair_arcs(start, stop, spans, heads, sums, *edges)
            return [column[:count] for column in edges]

        size = max(2 * SMALL_BLOCK, len(nodes) // _MOST_BLOCKS)
        in_blocks(directed, len(nodes), size=size)
        blocks = in_blocks(undirected, len(nodes), size=size)
        return cls(len(nodes), *map(np.concatenate, zip(*blocks, strict=True)))

    @classmethod
    def from_matrix(cls, matrix: sparse.sparray | sparse.spmatrix) -> Graph:
        """Build from a square matrix of directed weights, which need not be symmetric."""
        both = (matrix + matrix.T).tocsr().tocoo()
        kept = (both.row < both.col) & (both.data > 0)
        tails, heads = both.row[kept].astype(np.uint32), both.col[kept].astype(np.uint32)
        return cls(matrix.shape[0], tails, heads, both.data[kept].astype(np.float32))

    def without_zeros(self) -> Graph:
        kept = np.flatnonzero(self.weights > 0)
        return Graph(self.size, self.tails.take(kept), self.heads.take(kept), self.weights.take(kept))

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


@kernel
def _list_arcs(
    start: int,
    stop: int,
    starts: np.ndarray,
    members: np.ndarray,
    node_of: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    slot_of: np.ndarray,
    spans: np.ndarray,
    heads: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum each node's weights to each other, in its span of the `heads`. `slot_of` counts from 1."""
    first = np.int64(starts[start]) * neighbours.shape[1]
    for slot in range(first, np.int64(starts[stop]) * neighbours.shape[1]):
        sums[slot] = 0
    for node in range(start, stop):
        count = 0
        for member in range(starts[node], starts[node + 1]):
            point = members[member]
            for column in range(neighbours.shape[1]):
                other = node_of[neighbours[point, column]]
                is_new = slot_of[other] == 0  # as a number, since a branch on it would often be mispredicted
                count += is_new
                slot = slot_of[other] = slot_of[other] + is_new * count
                heads[first + slot - 1] = other
                sums[first + slot - 1] += weights[point, column]
        for slot in range(first, first + count):
            slot_of[heads[slot]] = 0
        spans[node, 0], spans[node, 1], first = first, first + count, first + count


@kernel
def _pair_arcs(
    start: int,
    stop: int,
    spans: np.ndarray,
    arc_heads: np.ndarray,
    sums: np.ndarray,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
) -> int:
    """An arc and its reverse are one edge, which the earlier node lists. Returns the number of edges."""
    count = 0
    for node in range(start, stop):
        for arc in range(spans[node, 0], spans[node, 1]):
            other, reverse, mutual = arc_heads[arc], arc, False
            for back in range(spans[other, 0], spans[other, 1]):
                found = arc_heads[back] == node
                reverse, mutual = back if found else reverse, mutual | found
            tails[count], heads[count] = node, other
            weights[count] = sums[arc] + sums[reverse] * np.float32(mutual)
            count += (other > node) | (not mutual)
    return count


@kernel
def _add_weights(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, degrees: np.ndarray) -> None:
    for edge in range(len(weights)):
        degrees[tails[edge]] += weights[edge]
        degrees[heads[edge]] += weights[edge]

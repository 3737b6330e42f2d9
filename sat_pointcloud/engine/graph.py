"""An undirected weighted graph, laid out for the solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import kernel

if TYPE_CHECKING:
    from scipy import sparse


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
        ends, slot_of = np.zeros(len(nodes) + 1, np.int64), np.full(len(nodes), -1, np.int64)
        heads, sums = np.empty(neighbours.size + 1, np.uint32), np.zeros(neighbours.size + 1, np.float32)
        links = np.ascontiguousarray(neighbours, np.uint32), np.ascontiguousarray(weights, np.float32)
        _join(nodes.starts, nodes.members, nodes.of, *links, slot_of, ends, heads, sums)
        tails = np.repeat(np.arange(len(nodes), dtype=np.uint32), np.diff(ends))
        return cls(len(nodes), tails, heads[: ends[-1]].copy(), sums[: ends[-1]].copy())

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
def _join(
    starts: np.ndarray,
    members: np.ndarray,
    node_of: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    slot_of: np.ndarray,
    ends: np.ndarray,
    heads: np.ndarray,
    sums: np.ndarray,
) -> None:
    """List each node's edges from `ends[node]` on, but for those that an earlier node has listed."""
    for node in range(len(slot_of)):
        first = count = ends[node]
        for member in range(starts[node], starts[node + 1]):
            point = members[member]
            for column in range(neighbours.shape[1]):
                other = node_of[neighbours[point, column]]
                is_new = slot_of[other] < 0  # as a number, since a branch on it would often be mispredicted
                slot = slot_of[other] = slot_of[other] + is_new * (count + 1)
                heads[slot], count = other, count + is_new
                sums[slot] += weights[point, column]
        kept = first
        for slot in range(first, count):
            other, weight, target = np.int64(heads[slot]), sums[slot], kept
            slot_of[other], sums[slot] = -1, 0
            if other < node:
                for earlier in range(ends[other], ends[other + 1]):
                    target += (earlier - target) * (heads[earlier] == node)
            if other != node:
                heads[kept] = other
                sums[target] += weight
                kept += target == kept
        ends[node + 1] = kept


@kernel
def _add_weights(tails: np.ndarray, heads: np.ndarray, weights: np.ndarray, degrees: np.ndarray) -> None:
    for edge in range(len(weights)):
        degrees[tails[edge]] += weights[edge]
        degrees[heads[edge]] += weights[edge]

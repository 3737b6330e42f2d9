"""The smoothing step of SaT.

For each class alone, with the seeds held fixed, minimise

    β/2 Σᵢ mᵢ (uᵢ − ûᵢ)²  +  Σₑ wₑ (|dₑ| + α/2 dₑ²),        dₑ = u[tail] − u[head]

by a primal-dual method. Both edge terms sit on the dual side, so every step has a closed form and there
is no linear solve. The mass mᵢ is 1 unless a node stands for several points.

Plain steps circle the solution for a long time. So each is doubled and then drawn back towards an anchor,
which is renewed after every sweep of steps: the restarted Halpern iteration of Lu and Yang (2024).
"""

import numpy as np

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.kernels.threads import kernel, parallel_map
from sat_pointcloud.kernels.vectors import LANES, add_at, load, store, take

_DUAL_STEP = 1.5
_SWEEP_GROWTH = 10  # each sweep is this many steps longer than the last
_RUN = 64  # edges


class Smoother:
    """Solves the problem again and again on one graph, each time from the last duals."""

    def __init__(
        self, graph: Graph, fixed: np.ndarray, alpha: float, mass: np.ndarray | None = None, flat: float = 0.0
    ) -> None:
        """An edge is left out where the scores all around it are within `flat` of 0, or all of 1."""
        self._graph, self._alpha, self._flat = graph, float(alpha), float(flat)
        self._mass = _padded(np.ones(graph.size) if mass is None else mass)
        degrees = graph.degrees()
        # A step of zero holds a node still. One without edges has nowhere to go either.
        moves = ~fixed & (degrees > 1e-12)
        self._steps = _padded(np.divide(0.5, degrees, out=np.zeros_like(degrees), where=moves))
        self._duals: dict[int, np.ndarray] = {}

    def smooth(
        self, scores: np.ndarray, beta: float, *, tolerance: float = 1e-3, max_steps: int = 2000
    ) -> np.ndarray:
        """Smooth (n, K) scores û, until the objective is provably within `tolerance` of its minimum."""

        def solve(column: int) -> np.ndarray:
            graph, target = self._graph, _padded(scores[:, column])
            all_duals = self._duals.setdefault(column, np.zeros(len(graph.weights), np.float32))
            live = self._live_edges(target)
            *edges, duals = (
                _interleaved(each.take(live)) for each in (graph.tails, graph.heads, graph.weights, all_duals)
            )
            u = self._solve(edges, target, duals, float(beta), tolerance, max_steps)
            all_duals[live] = duals.reshape(-1, _RUN, LANES).transpose(0, 2, 1).ravel()[: len(live)]
            return u[: len(scores)]

        return np.column_stack(parallel_map(solve, range(scores.shape[1])))

    def _live_edges(self, target: np.ndarray) -> np.ndarray:
        """Most of a scan is far from any doubt about one class."""
        side = (target > 0.5).view(np.int8)
        live = np.empty(len(self._graph.weights), np.int64)
        doubtful = (np.abs(target - side) >= self._flat).view(np.int8)
        return live[: _touching_doubt(self._graph.tails, self._graph.heads, side, doubtful, live)]

    def _solve(
        self,
        edges: list[np.ndarray],
        target: np.ndarray,
        duals: np.ndarray,
        beta: float,
        tolerance: float,
        max_steps: int,
    ) -> np.ndarray:
        u, pull = target.copy(), np.float32(beta) * self._mass
        rates = self._steps / (np.float32(_DUAL_STEP) + self._steps * pull)
        problem, totals = (*edges, rates, pull, target, self._alpha), np.empty(2)
        sweep = 0
        while True:
            sweep = min(sweep + _SWEEP_GROWTH, max_steps)
            max_steps -= sweep
            _sweep(*problem, u, duals, u.copy(), duals.copy(), np.zeros_like(u), sweep)
            if not max_steps:
                return u
            _value_and_lower_bound(*problem, u, duals, np.zeros_like(u), totals)
            value, bound = totals
            if value - bound <= tolerance * value:
                return u


def _padded(values: np.ndarray) -> np.ndarray:
    """To whole vectors. The nodes that this adds have no edges, so they stay as they are."""
    return np.pad(values.astype(np.float32), (0, -len(values) % LANES), mode="edge")


def _interleaved(edges: np.ndarray) -> np.ndarray:
    """Consecutive edges share a tail, and each addition to it would wait for the last. So runs take turns."""
    return (
        np.pad(edges, (0, -len(edges) % (LANES * _RUN))).reshape(-1, LANES, _RUN).transpose(0, 2, 1).ravel()
    )


def objective(graph: Graph, u: np.ndarray, scores: np.ndarray, alpha: float, beta: float) -> float:
    """The value that `Smoother` minimises, for unit masses, summed over the classes."""
    u = u.astype(np.float64)
    jumps = u[graph.tails] - u[graph.heads]
    edges = graph.weights @ (np.abs(jumps) + alpha / 2 * jumps**2)
    return float(beta / 2 * np.square(u - scores).sum() + edges.sum())


@kernel
def _touching_doubt(
    tails: np.ndarray, heads: np.ndarray, side: np.ndarray, doubtful: np.ndarray, live: np.ndarray
) -> int:
    """List and count the edges of the nodes that are doubtful, or have a neighbour on the other side."""
    for edge in range(len(tails)):
        if side[tails[edge]] != side[heads[edge]]:
            doubtful[tails[edge]] = doubtful[heads[edge]] = 1
    count = 0
    for edge in range(len(tails)):
        live[count] = edge
        count += doubtful[tails[edge]] | doubtful[heads[edge]]
    return count


@kernel
def _sweep(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    rates: np.ndarray,
    pull: np.ndarray,
    target: np.ndarray,
    alpha: float,
    u: np.ndarray,
    duals: np.ndarray,
    anchor: np.ndarray,
    dual_anchor: np.ndarray,
    flow: np.ndarray,
    length: int,
) -> None:
    """Take some steps in place, anchored at the start. Duals are stored divided by their weight."""
    slack = alpha / (_DUAL_STEP + alpha)
    for step in range(1, length + 1):
        # The last step is a plain one, since only those keep the duals feasible.
        stride, hold = 1 + (step < length), (step < length) / (step + 1)
        for first in range(0, len(weights), LANES):
            these, those, dual = load(tails, first), load(heads, first), load(duals, first)
            raised = dual + _DUAL_STEP * (take(u, these) - take(u, those))
            clipped = min(max(raised, -1), 1)
            change = clipped + slack * (raised - clipped) - dual
            push = load(weights, first) * (dual + change + change)
            moved = dual + stride * change
            store(duals, first, moved + hold * (load(dual_anchor, first) - moved))
            add_at(flow, these, push)
            add_at(flow, those, 0 - push)
        for node in range(0, len(u), LANES):
            old = load(u, node)
            force = load(pull, node) * (load(target, node) - old) - load(flow, node)
            moved = old + stride * load(rates, node) * force
            store(u, node, moved + hold * (load(anchor, node) - moved))
            store(flow, node, 0)


@kernel
def _value_and_lower_bound(
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    rates: np.ndarray,
    pull: np.ndarray,
    target: np.ndarray,
    alpha: float,
    u: np.ndarray,
    duals: np.ndarray,
    flow: np.ndarray,
    totals: np.ndarray,
) -> None:
    value = bound = 0.0
    inverse_alpha = 1 / alpha if alpha > 0 else 0.0
    for edge in range(len(weights)):
        flow[tails[edge]] += weights[edge] * duals[edge]
        flow[heads[edge]] -= weights[edge] * duals[edge]
        jump = abs(u[tails[edge]] - u[heads[edge]])
        value += weights[edge] * jump * (1 + alpha / 2 * jump)
        excess = max(abs(duals[edge]) - 1.0, 0.0)
        bound -= weights[edge] * inverse_alpha / 2 * excess * excess
    # The minimiser stays within the range of û, which keeps the bound tight when β is tiny.
    low = high = target[0]
    for node in range(len(u)):
        low, high = min(low, target[node]), max(high, target[node])
    for node in range(len(u)):
        best = min(max(target[node] - flow[node] / pull[node], low), high) if rates[node] else target[node]
        value += pull[node] / 2 * (u[node] - target[node]) * (u[node] - target[node])
        bound += pull[node] / 2 * (best - target[node]) * (best - target[node]) + flow[node] * best
    totals[0], totals[1] = value, bound

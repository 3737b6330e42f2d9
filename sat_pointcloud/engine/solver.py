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
from sat_pointcloud.engine.parallel import kernel, parallel_map

_DUAL_STEP = 1.5
_SWEEP_GROWTH = 10  # each sweep is this many steps longer than the last
_LANES, _RUN = 16, 65  # a block of edges, small enough for the fastest cache


class Smoother:
    """Solves the problem again and again on one graph, each time from the last duals."""

    def __init__(self, graph: Graph, fixed: np.ndarray, alpha: float, mass: np.ndarray | None = None) -> None:
        self._edges = graph.tails, graph.heads, graph.weights
        self._alpha = float(alpha)
        self._mass = np.ones(graph.size, np.float32) if mass is None else mass.astype(np.float32)
        degrees = graph.degrees()
        # A step of zero holds a node still. One without edges has nowhere to go either.
        moves = ~fixed & (degrees > 1e-12)
        self._steps = np.divide(0.5, degrees, out=np.zeros_like(degrees), where=moves)
        self._duals: dict[int, np.ndarray] = {}

    def smooth(
        self, scores: np.ndarray, beta: float, *, tolerance: float = 1e-3, max_steps: int = 2000
    ) -> np.ndarray:
        """Smooth (n, K) scores û, until the objective is provably within `tolerance` of its minimum."""

        def solve(column: int) -> np.ndarray:
            target = np.ascontiguousarray(scores[:, column], np.float32)
            duals = self._duals.setdefault(column, np.zeros(len(self._edges[0]), np.float32))
            return self._solve(target, duals, float(beta), tolerance, max_steps)

        return np.column_stack(parallel_map(solve, range(scores.shape[1])))

    def _solve(
        self, target: np.ndarray, duals: np.ndarray, beta: float, tolerance: float, max_steps: int
    ) -> np.ndarray:
        u, pull = target.copy(), np.float32(beta) * self._mass
        rates = self._steps / (np.float32(_DUAL_STEP) + self._steps * pull)
        problem = (*self._edges, rates, pull, target, self._alpha)
        flow, buffer = np.empty_like(u), np.empty(_LANES * _RUN, np.float32)
        sweep = 0
        while max_steps > 0:
            sweep = min(sweep + _SWEEP_GROWTH, max_steps)
            max_steps -= sweep
            _sweep(*problem, u, duals, u.copy(), duals.copy(), flow, buffer, sweep)
            value, bound = _value_and_lower_bound(*problem, u, duals, np.zeros_like(u))
            if value - bound <= tolerance * value:
                break
        return u


def objective(graph: Graph, u: np.ndarray, scores: np.ndarray, alpha: float, beta: float) -> float:
    """The value that `Smoother` minimises, for unit masses, summed over the classes."""
    u = u.astype(np.float64)
    jumps = u[graph.tails] - u[graph.heads]
    edges = graph.weights @ (np.abs(jumps) + alpha / 2 * jumps**2)
    return float(beta / 2 * np.square(u - scores).sum() + edges.sum())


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
    buffer: np.ndarray,
    length: int,
) -> None:
    """Take some steps in place, anchored at the start. Duals are stored divided by their weight."""
    sigma, slack = np.float32(_DUAL_STEP), np.float32(alpha / (_DUAL_STEP + alpha))
    for step in range(1, length + 1):
        # The last step is a plain one, since only those keep the duals feasible.
        stride, hold = np.float32(1 + (step < length)), np.float32((step < length) / (step + 1))
        for node in range(len(u)):
            flow[node] = 0
        for first in range(0, len(weights), _LANES * _RUN):
            block = slice(first, first + _LANES * _RUN)
            edges = tails[block], heads[block], weights[block], duals[block], dual_anchor[block]
            _push(edges, u, sigma, slack, stride, hold, flow, buffer)
        for node in range(len(u)):
            moved = u[node] + stride * rates[node] * (pull[node] * (target[node] - u[node]) - flow[node])
            u[node] = moved + hold * (anchor[node] - moved)


@kernel
def _push(
    edges: tuple[np.ndarray, ...],
    u: np.ndarray,
    sigma: np.float32,
    slack: np.float32,
    stride: np.float32,
    hold: np.float32,
    flow: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """Step the duals of a block of edges and add up their flow, in three loops so that one can use SIMD."""
    tails, heads, weights, duals, anchor = edges
    count, one = len(weights), np.float32(1)
    for edge in range(count):
        buffer[edge] = u[tails[edge]] - u[heads[edge]]
    for edge in range(count):
        raised = duals[edge] + sigma * buffer[edge]
        clipped = min(max(raised, -one), one)
        change = clipped + slack * (raised - clipped) - duals[edge]
        buffer[edge] = weights[edge] * (duals[edge] + change + change)
        moved = duals[edge] + stride * change
        duals[edge] = moved + hold * (anchor[edge] - moved)
    # Consecutive edges share a tail, and each addition to it would wait for the last. So take strides.
    for offset in range(_RUN):
        for lane in range(_LANES):
            slot = np.uint32(lane * _RUN + offset)
            if slot < count:
                push = buffer[slot]
                flow[tails[slot]] += push
                flow[heads[slot]] -= push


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
) -> tuple[float, float]:
    value = bound = 0.0
    inverse_alpha = 1 / alpha if alpha > 0 else 0.0
    for edge in range(len(weights)):
        flow[tails[edge]] += weights[edge] * duals[edge]
        flow[heads[edge]] -= weights[edge] * duals[edge]
        jump = abs(u[tails[edge]] - u[heads[edge]])
        value += weights[edge] * jump * (1 + alpha / 2 * jump)
        bound -= weights[edge] * inverse_alpha / 2 * max(abs(duals[edge]) - 1.0, 0.0) ** 2
    # The minimiser stays within the range of û, which keeps the bound tight when β is tiny.
    low = high = target[0]
    for node in range(len(u)):
        low, high = min(low, target[node]), max(high, target[node])
    for node in range(len(u)):
        best = min(max(target[node] - flow[node] / pull[node], low), high) if rates[node] else target[node]
        value += pull[node] / 2 * (u[node] - target[node]) ** 2
        bound += pull[node] / 2 * (best - target[node]) ** 2 + flow[node] * best
    return value, bound

"""Edges from each seed to the patch that it stands for, so that one click can turn a whole roof.

On the k-NN graph alone a seed has too short a boundary to move anything. A patch is what can be reached from
the seed without crossing a change in looks.
"""

import numpy as np

from sat_pointcloud.engine.graph import Graph
from sat_pointcloud.engine.parallel import kernel
from tune import P

_SWEEPS = 8
_FARTHEST = 4


def patch_edges(touching, looks, votes, sizes, seeds, clicked, previous):
    steps = np.empty(len(touching.tails), np.float32)
    _squared_gaps(looks, touching.tails, touching.heads, steps)
    usual = np.median(steps[::7]) + 1e-9
    steps = (P['step'] + (steps / usual) ** P['sq']).astype(np.float32) / np.float32(P['reach'])
    parts = [_edges(touching, steps, looks, usual, votes, sizes, seeds, clicked, P['hub'], P['plaus'], P['direct'])]
    if previous is not None:
        wrong = clicked & (previous != seeds)
        steps = np.where(previous[touching.tails] == previous[touching.heads], steps / np.float32(P['fixreach']), np.float32(1e9))
        parts.append(_edges(touching, steps, looks, usual, votes, sizes, seeds, wrong, P['fix'], P.get('fplaus',P['plaus']), P.get('fdirect',P['direct'])))
    return Graph(touching.size, *map(np.concatenate, zip(*parts)))


def _edges(touching, steps, looks, usual, votes, sizes, seeds, sources, pull, plaus, direct):
    distances = np.where(sources, 0, _FARTHEST).astype(np.float32)
    nearest = np.arange(touching.size, dtype=np.uint32)
    _spread(touching.tails, touching.heads, steps, distances, nearest)
    nodes = np.flatnonzero((distances < _FARTHEST) & (seeds < 0)).astype(np.uint32)
    gaps = np.empty(len(nodes), np.float32)
    _squared_gaps(looks, nodes, nearest[nodes], gaps)
    odds = votes[nodes, seeds[nearest[nodes]]] / votes[nodes].max(axis=1)
    share = pull * odds**plaus * np.exp(-distances[nodes] - direct * gaps / usual / 10)
    kept = share > .03
    return nearest[nodes[kept]], nodes[kept], (share * sizes[nodes])[kept].astype(np.float32)


@kernel
def _squared_gaps(looks: np.ndarray, tails: np.ndarray, heads: np.ndarray, gaps: np.ndarray) -> None:
    for edge in range(len(gaps)):
        total = np.float32(0)
        for column in range(np.uint64(looks.shape[1])):
            total += (looks[tails[edge], column] - looks[heads[edge], column]) ** 2
        gaps[edge] = total


@kernel
def _spread(tails: np.ndarray, heads: np.ndarray, steps: np.ndarray, distances: np.ndarray, nearest: np.ndarray) -> None:
    """Shortest paths, by sweeping the edges forwards and back. Their order follows space, so few sweeps do."""
    for sweep in range(_SWEEPS):
        for turn in range(len(steps)):
            edge = len(steps) - 1 - turn if sweep % 2 else turn
            near, far = tails[edge], heads[edge]
            if distances[far] < distances[near]:
                near, far = far, near
            if distances[near] + steps[edge] < distances[far]:
                distances[far], nearest[far] = distances[near] + steps[edge], nearest[near]

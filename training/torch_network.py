"""The network in torch. Its layout is the package's own; only the operations are written again."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from sat_pointcloud.kernels.groups import Groups
from sat_pointcloud.kernels.threads import kernel
from sat_pointcloud.kernels.vectors import LANES, load, padded, store
from sat_pointcloud.lidar.stock.inputs import Level
from sat_pointcloud.lidar.stock.layers import climb, surroundings
from sat_pointcloud.lidar.stock.network import context
from sat_pointcloud.lidar.stock.parts import OUTPUTS

_WIDTHS = (24, 32, 56, 80, 96, 96)  # the points, then ever larger voxels
_POINT_WIDTH, _EMBEDDING_WIDTH = 48, 24
_LEAST_FIRING, _REVIVAL = 0.15, 0.08  # the share of nodes, and the most that a bias is raised in a step


class Network:
    """See `network.Layers`. A layer's weights are made when it is first used."""

    def __init__(self, weights: dict[str, Tensor] | None = None) -> None:
        self.weights = weights or {}
        self._firing: defaultdict[str, list[np.ndarray]] = defaultdict(list)

    @property
    def firing(self) -> dict[str, np.ndarray]:
        """For each layer, the share of the nodes so far on which each of its units fired."""
        return {name: np.mean(rates, axis=0, dtype=np.float32) for name, rates in self._firing.items()}

    @torch.no_grad()
    def revive(self, *firings: dict[str, np.ndarray]) -> None:
        """Raise the bias of each unit that has seldom fired.

        A unit that never fires gets no gradient, and so stays dead. The coarse levels have so few nodes that
        all of theirs would drift into that, and the network would lose its reach.
        """
        for name in firings[0]:
            lack = 1 - np.mean([firing[name] for firing in firings], axis=0) / _LEAST_FIRING
            self.weights[f"{name}_bias"] += _REVIVAL * torch.from_numpy(lack.clip(min=0))

    def __call__(self, levels: Sequence[Level], points: np.ndarray) -> tuple[Tensor, Tensor]:
        """The embeddings and logits of some points."""
        own, voxels = context(self, levels)
        hidden = self._dense("point", _Surroundings.apply(own, levels[0], points), _POINT_WIDTH)
        hidden = hidden + self._dense("parent0", _take(voxels, levels[1].children.of[points]), _POINT_WIDTH)
        embedding = self._dense("embed", hidden.relu(), _EMBEDDING_WIDTH)
        return embedding, self._dense("logits", embedding.relu(), OUTPUTS, gain=0.3)

    def encode(self, name: str, level: Level, *pooled: Tensor) -> Tensor:
        inputs = _squashed(level)
        inputs = torch.cat([inputs, *pooled], dim=1) if pooled else inputs
        return self._rectified(name, inputs, _WIDTHS[int(name[-1])], gain=1.4 if pooled else 2.5)

    def mix(self, name: str, level: Level, values: Tensor) -> Tensor:
        width = values.shape[1]
        hidden = self._rectified(
            f"{name}_in", _Surroundings.apply(values, level, np.arange(len(level))), width
        )
        return values + self._dense(f"{name}_out", hidden, width, gain=0.4)

    def pool(self, values: Tensor, groups: Groups) -> Tensor:
        counts = torch.from_numpy(groups.sizes.astype(np.float32))[:, None]
        return _GroupSums.apply(values, groups.of, len(counts)) / counts

    def take(self, values: Tensor, rows: np.ndarray) -> Tensor:
        return _take(values, rows)

    def inform(self, name: str, values: Tensor, news: Tensor, groups: Groups) -> Tensor:
        return values + _take(self._dense(name, news, values.shape[1], gain=0.5), groups.of)

    def _rectified(self, name: str, inputs: Tensor, width: int, gain: float = 1.0) -> Tensor:
        values = self._dense(name, inputs, width, gain).relu_()
        self._firing[name].append(np.mean(values.detach().numpy()[:: len(values) // 200 + 1] > 0, axis=0))
        return values

    def _dense(self, name: str, inputs: Tensor, width: int, gain: float = 1.0) -> Tensor:
        if name not in self.weights:
            fan_in = inputs.shape[1]
            self.weights[name] = (torch.randn(fan_in, width) * gain / fan_in**0.5).requires_grad_()
            self.weights[f"{name}_bias"] = torch.zeros(width, requires_grad=True)
        return _Dense.apply(inputs, self.weights[name], self.weights[f"{name}_bias"])


_inputs: WeakKeyDictionary[Level, Tensor] = WeakKeyDictionary()  # an example serves several times


def _squashed(level: Level) -> Tensor:
    if level not in _inputs:
        rows = level.table.rows(np.arange(len(level)))
        _inputs[level] = torch.from_numpy(rows / (np.abs(rows) + level.scales))
    return _inputs[level]


# On a CPU, torch's own scatters take several times as long as these, and its products up to twice as long.


class _Dense(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, inputs: Tensor, weights: Tensor, bias: Tensor) -> Tensor:
        ctx.inputs, ctx.weights = inputs.detach().numpy(), weights.detach().numpy()
        return torch.from_numpy(ctx.inputs @ ctx.weights).add_(bias)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, Tensor, Tensor]:
        rows = gradient.numpy()
        back = torch.from_numpy(rows @ ctx.weights.T) if ctx.needs_input_grad[0] else None
        return back, torch.from_numpy(ctx.inputs.T @ rows), gradient.sum(0)


class _Surroundings(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, level: Level, nodes: np.ndarray) -> Tensor:
        ctx.level, ctx.nodes, ctx.shape = level, nodes, values.shape
        ctx.sines = np.empty((level.neighbours.shape[1], padded(len(nodes))), np.float32)
        out = np.empty((len(nodes), 3 * values.shape[1]), np.float32)
        climb(level.xyz, level.neighbours, nodes, 0, len(nodes), ctx.sines)
        surroundings(
            level.neighbours, ctx.sines, values.detach().contiguous().numpy(), nodes, 0, len(nodes), out
        )
        return torch.from_numpy(out)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        sums = np.zeros(ctx.shape, np.float32)
        _scatter_around(ctx.level.neighbours, ctx.sines, gradient.contiguous().numpy(), ctx.nodes, sums)
        return torch.from_numpy(sums), None, None


class _GroupSums(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, group_of: np.ndarray, groups: int) -> Tensor:
        ctx.group_of, sums = group_of, np.zeros((groups, values.shape[1]), np.float32)
        _add_up(values.detach().contiguous().numpy(), group_of, sums)
        return torch.from_numpy(sums)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _take(gradient, ctx.group_of), None, None


class _Take(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: Tensor, rows: np.ndarray) -> Tensor:
        ctx.rows, ctx.count = rows, len(values)
        return torch.from_numpy(values.detach().numpy().take(rows, axis=0))

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _GroupSums.apply(gradient, ctx.rows, ctx.count), None


_take = _Take.apply


@kernel
def _add_up(values: np.ndarray, group_of: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(values)):
        for column in range(0, values.shape[1], LANES):
            place = group_of[row], column
            store(sums, place, load(sums, place) + load(values, (row, column)))


@kernel
def _scatter_around(
    neighbours: np.ndarray, sines: np.ndarray, gradient: np.ndarray, nodes: np.ndarray, sums: np.ndarray
) -> None:
    """The transpose of `surroundings`."""
    width, count = sums.shape[1], neighbours.shape[1]
    share = np.float32(1 / max(count - 1, 1))
    for row in range(len(nodes)):
        node = nodes[row]
        for column in range(0, width, LANES):
            store(sums, (node, column), load(sums, (node, column)) + load(gradient, (row, column)))
            mean = share * load(gradient, (row, width + column))
            rise = 2 * share * load(gradient, (row, 2 * width + column))
            for slot in range(1, count):
                place = neighbours[node, slot], column
                store(sums, place, load(sums, place) + mean + sines[slot, row] * rise)

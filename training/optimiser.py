"""Muon (Jordan and others, 2024) for the matrices, and Adam for the rest.

torch has a Muon of its own, but it works in bfloat16, which most CPUs only emulate.
"""

import torch
from torch import Tensor

_MATRIX_RATE, _ADAM_RATE = 0.008, 0.003
_MOMENTUM, _DECAY = 0.95, 0.01
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315


class Optimiser:
    def __init__(self, weights: dict[str, Tensor]) -> None:
        self._weights = weights
        matrices = [name for name, weight in weights.items() if weight.ndim == 2 and name != "logits"]
        self.momenta = {name: torch.zeros_like(weights[name]) for name in matrices}
        self.adam = torch.optim.Adam([weights[name] for name in weights if name not in matrices])

    @torch.no_grad()
    def step(self, pace: float) -> None:
        """Follow the weights' gradients, at this share of the full rates."""
        torch.nn.utils.clip_grad_norm_(self._weights.values(), 2.0)
        self.adam.param_groups[0]["lr"] = pace * _ADAM_RATE
        self.adam.step()
        for name, momentum in self.momenta.items():
            weight = self._weights[name]
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            weight.mul_(1 - pace * _MATRIX_RATE * _DECAY)
            weight.sub_(_orthogonalised(weight.grad.lerp(momentum, _MOMENTUM)), alpha=pace * _MATRIX_RATE)


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    (a, b, c), matrix = _NEWTON_SCHULZ, matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix

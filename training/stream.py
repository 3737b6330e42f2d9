"""One half of each training step, in a process of its own: threads would spend a third of it waiting."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from sat_pointcloud.kernels.threads import serial_blas, thread_limit
from training.examples import Example, Examples
from training.loss import loss_of
from training.torch_network import Network

REAL, SIMULATED = 0, 1  # see `Examples`

# An example is dear, and serves again after so many pairs of steps.
_REPLAYS = 0, 5, 12, 22, 36, 54, 76, 100

_ready: dict[int, Example] = {}
_examples = cache(Examples)


class Lesson(NamedTuple):
    loss: float
    gradients: list[np.ndarray]  # in the order of the weights
    firing: dict[str, np.ndarray]  # see `Network.firing`


def lesson(data: Path, work: Path, stream: int, step: int, weights: dict[str, np.ndarray]) -> Lesson:
    torch.set_num_threads(1)
    network = Network({name: torch.from_numpy(weight).requires_grad_() for name, weight in weights.items()})
    numbers = [2 * max(step // 2 - age, 0) + stream for age in _REPLAYS[step % 2 :: 2]]
    _ready.pop(2 * (step // 2 - _REPLAYS[-1] - 1) + stream, None)
    with thread_limit(1), serial_blas():
        _ready.update({number: _examples(data, work)[number] for number in numbers if number not in _ready})
        rng = np.random.default_rng([step, stream])
        loss = sum(loss_of(network, _ready[number], rng) for number in numbers) / len(numbers)
        gradients = torch.autograd.grad(loss, list(network.weights.values()))
    return Lesson(loss.item(), [gradient.numpy() for gradient in gradients], network.firing)

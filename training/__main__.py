"""Train the stock model, and write its weights into the package. A stopped run goes on where it was."""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.kernels.threads import serial_blas, thread_limit
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.inputs import levels_of
from training import data
from training.examples import Examples
from training.loss import loss_of
from training.optimiser import Optimiser
from training.torch_network import Network

STEPS = 19_000
WEIGHTS, CASE = (
    data.ROOT / "sat_pointcloud/lidar/stock/weights.npz",
    data.ROOT / "tests/lidar/stock/torch_case.npz",
)

_PREDECESSOR = data.ROOT / "sat_pointcloud/legacy/version_2/weights.npz"
_WARM_UP, _COOL_DOWN = 60, 0.6  # steps, and the share of all steps
_REPLAYS = (
    0,
    5,
    12,
    22,
    36,
    54,
    76,
    100,
)  # an example is dear, and serves again after so many pairs of steps
_SAVE_EVERY = 100
_AVERAGED = 25  # checkpoints; any one of them has whims about whole roofs and fields
_CASE_POINTS = 1500


def train(examples: Examples, steps: int, checkpoint: Path) -> dict[str, Tensor]:
    torch.manual_seed(0)
    torch.set_num_threads(1)  # one thread takes the real examples, and another the simulated
    state = torch.load(checkpoint) if checkpoint.exists() else {}
    network, ready = Network(state.get("weights")), {}
    network(examples[0].levels, np.arange(1))
    if not state:
        _inherit(network.weights)
    weights, optimiser = network.weights, Optimiser(network.weights)
    if state:
        optimiser.momenta = state["momenta"]
        optimiser.adam.load_state_dict(state["adam"])

    def gradients(step: int, stream: int) -> tuple[float, tuple[Tensor, ...]]:
        numbers = [2 * max(step // 2 - age, 0) + stream for age in _REPLAYS[step % 2 :: 2]]
        with thread_limit(1):
            ready.update({number: examples[number] for number in numbers if number not in ready})
        rng = np.random.default_rng([step, stream])
        loss = sum(loss_of(network, ready[number], rng) for number in numbers) / len(numbers)
        ready.pop(2 * (step // 2 - _REPLAYS[-1] - 1) + stream, None)
        return loss.item(), torch.autograd.grad(loss, list(weights.values()))

    late = state.get("late", [])
    losses, began = [], time.monotonic()
    with ThreadPoolExecutor(2) as threads, serial_blas():
        for step in range(state.get("steps", 0), steps):
            loss, (real, simulated) = zip(*threads.map(gradients, (step, step), (0, 1)), strict=True)
            for weight, first, second in zip(weights.values(), real, simulated, strict=True):
                weight.grad = first + second
            optimiser.step(min((step + 1) / _WARM_UP, 1, (1 - step / steps) / _COOL_DOWN))
            network.revive()
            losses.append(loss)
            if (step + 1) % _SAVE_EVERY == 0:
                late = [*late, {name: weight.detach().clone() for name, weight in weights.items()}][
                    -_AVERAGED:
                ]
                state = {
                    "late": late,
                    "weights": weights,
                    "momenta": optimiser.momenta,
                    "adam": optimiser.adam.state_dict(),
                }
                with io.replacing(checkpoint) as draft:
                    torch.save(state | {"steps": step + 1}, draft)
                recent = np.mean(losses[-_SAVE_EVERY:], axis=0).round(3)
                print(
                    f"Step {step + 1}: real and simulated loss {recent}, {time.monotonic() - began:.0f} s",
                    flush=True,
                )
    return {name: torch.stack([each[name] for each in late or [weights]]).mean(0) for name in weights}


@torch.no_grad()
def _inherit(weights: dict[str, Tensor]) -> None:
    """Start from the network of model file 2, in the layers that both have."""
    with np.load(_PREDECESSOR) as arrays:
        for name in weights.keys() & arrays.keys():
            weights[name].mul_(0.1)[tuple(map(slice, arrays[name].shape))] = torch.from_numpy(arrays[name])
    for name, weight in weights.items():
        if name.startswith("column"):  # these now hear from the floors
            weight.normal_(0, 0.02)


def store_case(network: Network, cloud: Cloud) -> None:
    """A small cloud, and what torch makes of it. A test holds the package's own inference to that."""
    cloud = cloud.take(np.argsort(np.abs(cloud.xyz[:, :2]).max(axis=1))[:_CASE_POINTS])
    with torch.no_grad():
        logits = network(levels_of(Scene.whole(cloud)), np.arange(len(cloud)))[1]
    np.savez_compressed(CASE, logits=logits.numpy().astype(np.float16), **cloud.arrays())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=data.FOLDER)
    parser.add_argument("--work", type=Path, default=data.WORK, help="for scans and checkpoints")
    parser.add_argument("--steps", type=int, default=STEPS)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    weights = train(Examples(args.data, args.work), args.steps, args.work / "checkpoint.pt")
    with io.replacing(WEIGHTS) as draft:
        np.savez(draft, **{name: weight.detach().half().numpy() for name, weight in weights.items()})
    store_case(
        Network({name: weight.half().float() for name, weight in weights.items()}),
        data.simulated_scan(1, args.work).cloud,
    )


if __name__ == "__main__":
    main()

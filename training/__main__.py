"""Train the stock model, and write its weights into the package. A stopped run goes on where it was."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.stock.inputs import levels_of
from training import data
from training.examples import Examples
from training.optimiser import Optimiser
from training.stream import REAL, SIMULATED, lesson
from training.torch_network import Network

STEPS = 9000
WEIGHTS, CASE = (
    data.ROOT / "sat_pointcloud/lidar/stock/weights.npz",
    data.ROOT / "tests/lidar/stock/torch_case.npz",
)

_PREDECESSOR = data.ROOT / "sat_pointcloud/legacy/version_2/weights.npz"
_WARM_UP, _COOL_DOWN = 60, 0.6  # steps, and the share of all steps
_REVIVING = 0.6  # the share of all steps
_SAVE_EVERY = 100
_AVERAGED = 25  # checkpoints; any one of them has whims about whole roofs and fields
_CASE_POINTS = 1500


def train(folder: Path, work: Path, steps: int) -> dict[str, Tensor]:
    torch.manual_seed(0)
    torch.set_num_threads(1)
    checkpoint = work / "checkpoint.pt"
    state = torch.load(checkpoint) if checkpoint.exists() else {}
    network = Network(state.get("weights"))
    if not state:
        network(Examples(folder, work)[0].levels, np.arange(1))
        _inherit(network.weights)
    weights, optimiser = network.weights, Optimiser(network.weights)
    if state:
        optimiser.momenta = state["momenta"]
        optimiser.adam.load_state_dict(state["adam"])

    late, losses, began = state.get("late", []), [], time.monotonic()
    arrays = {name: weight.detach().numpy() for name, weight in weights.items()}
    with _process() as first, _process() as second:
        for step in range(state.get("steps", 0), steps):
            coming = [
                process.submit(lesson, folder, work, stream, step, arrays)
                for process, stream in ((first, REAL), (second, SIMULATED))
            ]
            real, simulated = (each.result() for each in coming)
            for weight, *gradients in zip(weights.values(), real.gradients, simulated.gradients, strict=True):
                weight.grad = torch.from_numpy(np.add(*gradients))
            optimiser.step(min((step + 1) / _WARM_UP, 1, (1 - step / steps) / _COOL_DOWN))
            if step < _REVIVING * steps:  # it jolts the biases, and small steps cannot make up for that
                network.revive(real.firing, simulated.firing)
            losses.append((real.loss, simulated.loss))
            if (step + 1) % _SAVE_EVERY == 0:
                late = [
                    *late[1 - _AVERAGED :],
                    {name: each.detach().clone() for name, each in weights.items()},
                ]
                state = {"steps": step + 1, "weights": weights, "late": late, "momenta": optimiser.momenta}
                with io.replacing(checkpoint) as draft:
                    torch.save(state | {"adam": optimiser.adam.state_dict()}, draft)
                recent, took = np.mean(losses[-_SAVE_EVERY:], axis=0).round(3), time.monotonic() - began
                print(f"Step {step + 1}: real and simulated loss {recent}, {took:.0f} s", flush=True)
    return {name: torch.stack([each[name] for each in late or [weights]]).mean(0) for name in weights}


def _process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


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
    weights = train(args.data, args.work, args.steps)
    with io.replacing(WEIGHTS) as draft:
        np.savez(draft, **{name: weight.detach().half().numpy() for name, weight in weights.items()})
    store_case(
        Network({name: weight.half().float() for name, weight in weights.items()}),
        data.simulated_scan(1, args.work).cloud,
    )


if __name__ == "__main__":
    main()

"""A wrong part costs the same anywhere, and wrong ground as much as it moves the terrain."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from sat_pointcloud.lidar.features.context import soft_height
from sat_pointcloud.lidar.stock.parts import (
    GROUNDLESS_OUTPUT,
    HEIGHT_OUTPUT,
    NOISE_OUTPUT,
    PART_OUTPUTS,
    PARTS,
    POSE_OUTPUTS,
    POSES,
)
from training.data import FLOOR, NOISE
from training.examples import Example
from training.torch_network import Network

_JUDGED_POINTS, _JUDGED_FOOTING = 3000, 2000
_RARITY = 0.4  # the power of its rarity by which a label is judged more often
_HARM_WEIGHT, _NOISE_WEIGHT, _GROUNDLESS_WEIGHT, _HEIGHT_WEIGHT, _POSE_WEIGHT = 1.0, 2.5, 0.3, 0.15, 0.1
_LEAST_HARM, _WORST_HARM = 0.4, 2.0  # metres; a terrain that is farther off is no more useless
_BITS = 1 << np.arange(len(PARTS))


def loss_of(network: Network, example: Example, rng: np.random.Generator) -> Tensor:
    anywhere, (footing, harm) = _by_rarity(example.labels, rng), _footing(example, rng)
    points = np.r_[anywhere, footing]
    outputs, labels = network(example.levels, points)[1], example.labels[points]
    loss = -_POSE_WEIGHT * outputs[:, POSE_OUTPUTS].log_softmax(1)[:, example.pose].mean()
    if POSES[example.pose] == "not upright":
        return loss + 0 * outputs.sum()

    odds, first = outputs[:, PART_OUTPUTS].softmax(1), len(anywhere)
    allowed = torch.from_numpy(labels[:first, None] & _BITS > 0)
    # On the summed probability of a label's parts, so that a vague label can teach.
    loss -= (((odds[:first] * allowed).sum(1) + 1e-7).log() * allowed.any(1)).mean()
    noise = binary_cross_entropy_with_logits(
        outputs[:, NOISE_OUTPUT], _tensor(labels == NOISE), _tensor(labels > 0)
    )
    loss += _NOISE_WEIGHT * noise + _HARM_WEIGHT * _terrain_loss(odds[first:], labels[first:], harm)
    groundless = outputs[:, GROUNDLESS_OUTPUT]
    lacks_ground = torch.full_like(groundless, example.heights is None)
    loss += _GROUNDLESS_WEIGHT * binary_cross_entropy_with_logits(groundless, lacks_ground)
    if example.heights is not None:
        wanted = _tensor(soft_height(example.heights[points]))
        loss += _HEIGHT_WEIGHT * smooth_l1_loss(outputs[:, HEIGHT_OUTPUT], wanted, beta=0.2)
    return loss


def _by_rarity(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    _, kind, counts = np.unique(labels, return_inverse=True, return_counts=True)
    odds = np.maximum(counts, 30)[kind] ** -_RARITY * (labels > 0) + 1e-12
    return np.sort(rng.choice(len(odds), _JUDGED_POINTS, p=odds / odds.sum()))


def _footing(example: Example, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Some lowest points of small columns, which the terrain is made of, and the harm of mistaking each.

    False ground harms by its height. Lost ground harms where it stands out, or is scarce.
    """
    floor = example.levels[1].floor
    labels = example.labels[floor.points]
    nodes = np.flatnonzero((labels > 0) & (labels != NOISE))
    nodes = np.sort(rng.choice(nodes, min(len(nodes), _JUDGED_FOOTING), replace=False))
    points, is_other = floor.points[nodes], (labels > 0) & (labels & FLOOR == 0)
    false = _WORST_HARM if example.heights is None else np.abs(example.heights[points])
    lost = example.prominence[points] + _WORST_HARM * is_other[floor.neighbours[nodes]].mean(axis=1)
    harm = _LEAST_HARM + np.where(is_other[nodes], false, lost).clip(max=_WORST_HARM)
    return points, harm * (POSES[example.pose] == "sound")  # in feet, a house is as high as a cliff


def _terrain_loss(odds: Tensor, labels: np.ndarray, harm: np.ndarray) -> Tensor:
    belief = odds @ _tensor(FLOOR & _BITS > 0)
    right = torch.where(torch.from_numpy(labels & FLOOR > 0), belief, 1 - belief).clamp(min=0)
    return -((right + 1e-6).log() * _tensor(harm)).sum() / max(len(harm), _JUDGED_FOOTING / 4)


def _tensor(values: np.ndarray) -> Tensor:
    return torch.from_numpy(values.astype(np.float32))

"""Colours points as a camera would."""

import numpy as np

from training.simulator.stage import Stage

SKY = 150.0  # m from a point to where its light sets out


def photograph(stage: Stage, xyz: np.ndarray, material: np.ndarray, from_above: bool = False) -> np.ndarray:
    """Eight-bit colours. An orthophoto, `from_above`, gives a point the colour of whatever covers it."""
    dice, many = stage.dice, stage.dice.many
    if from_above:
        shift = [dice.gauss(0, 0.4), dice.gauss(0, 0.4), SKY]
        material = stage.cast(xyz + shift, np.broadcast_to([0.0, 0, -1], xyz.shape), 2 * SKY).material
    table = stage.materials
    rgb = np.column_stack([table.red, table.green, table.blue])[material]
    sun = np.array([dice.gauss(0, 0.6), dice.gauss(0, 0.6), 1])
    sun /= np.linalg.norm(sun)
    light = stage.cast(xyz + SKY * sun, np.broadcast_to(-sun, xyz.shape), SKY + 1)
    sunlit = (light.distance > SKY - 0.5) * np.where(light.distance < SKY + 1, 0.3 + 0.7 * light.cosine, 0.6)
    contrast = dice.uniform(0.1, 0.7)
    rgb *= (1 - contrast) * np.array([0.95, 1, 1.08]) + 1.3 * contrast * sunlit[:, None]
    texture = (
        dice.waves(xyz, dice.log(0.4, 2)) + dice.waves(xyz, dice.log(3, 15)) + many.normal(0, 0.6, len(xyz))
    )
    rgb *= np.exp(dice.uniform(0.03, 0.12) * texture)[:, None]
    rgb += (rgb.mean(1, keepdims=True) - rgb) * dice.uniform(-0.2, 0.5)
    rgb = rgb * many.lognormal(0, 0.05, 3) * dice.uniform(0.75, 1.3) + dice.uniform(0, 0.1)
    return (255 * np.clip(rgb + many.normal(0, 0.008, rgb.shape), 0, 1)).astype(np.uint8)

import numpy as np
import pytest

from sat_pointcloud import classify
from tests.lidar.landscapes import BUILDING, GROUND, flat, landscape

WATER = 9


def basin(x, y):
    """A level floor 50 m wide, within banks."""
    return 0.2 * (np.hypot(x - 45, y - 45) - 25).clip(min=0)


def floor_of(kind):
    """The basin, with a floor that treats the laser in one way. And distances from the middle."""
    rng, xyz = np.random.default_rng(0), landscape(basin, size=90)[0]["xyz"]
    away, intensity = np.hypot(*(xyz[:, :2] - 45).T), rng.normal(1000, 100, len(xyz))
    gain = {
        "glints": rng.lognormal(-1, 1, len(xyz)),
        "sheen": np.exp((xyz[:, 0] - 70) / 40),
        "asphalt": 0.3,
    }
    intensity *= np.where(away < 25, gain.get(kind, 1), 1)
    kept = (away > 25) | (rng.random(len(xyz)) < (0.3 if kind == "drop-outs" else 1))
    return {"xyz": xyz[kept], "intensity": None if kind == "unrecorded" else intensity[kept]}, away[kept]


@pytest.mark.parametrize("evidence", ["glints", "sheen", "drop-outs"])
def test_a_level_floor_that_acts_as_a_mirror_is_water(evidence):
    scan, away = floor_of(evidence)
    labels = classify(**scan)
    assert np.mean(labels[away < 24] == WATER) > 0.95
    assert np.mean(labels[away > 27] == GROUND) > 0.99


@pytest.mark.parametrize("kind", ["gravel", "asphalt", "unrecorded"])
def test_a_level_floor_that_does_not_is_a_yard(kind):
    assert np.mean(classify(**floor_of(kind)[0]) == GROUND) > 0.99


def test_a_glass_roof_is_no_lake_over_its_floor():
    scan, truth = landscape(flat, roofs=[(15, 15, 65, 65, 4, BUILDING)])
    through = (truth == BUILDING) & (np.arange(len(truth)) % 2 == 0)
    labels = classify(
        np.vstack([scan["xyz"], scan["xyz"][through] - (0, 0, 4)]),
        return_number=np.r_[np.ones(len(truth)), np.full(through.sum(), 2)],
        number_of_returns=np.r_[1 + through, np.full(through.sum(), 2)],
    )
    assert np.mean(labels[: len(truth)][truth == BUILDING] == BUILDING) > 0.9

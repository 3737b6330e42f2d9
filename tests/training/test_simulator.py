import numpy as np
import pytest

from training.simulator import SENSORS, SETTINGS, Part, World, simulate, survey
from training.simulator.dice import Dice
from training.simulator.frame import Frame
from training.simulator.stage import Stage

POINTS = 4000


@pytest.mark.parametrize("sensor", SENSORS)
def test_a_seed_fixes_the_scan(sensor):
    first, second = (simulate(3, sensor, points=POINTS) for _ in range(2))
    assert np.array_equal(first.xyz, second.xyz)
    assert np.array_equal(first.part, second.part)


@pytest.mark.parametrize(("seed", "setting"), list(enumerate(SETTINGS)))
def test_every_setting_gives_a_well_formed_scan(seed, setting):
    scan = simulate(seed, SENSORS[seed % len(SENSORS)], setting, POINTS)
    assert POINTS / 5 <= len(scan.xyz) <= POINTS * 3
    assert np.isfinite(scan.xyz).all()
    assert set(scan.classes) <= {1, 2, 5, 6, 9, 14, 15, 17}
    for column in (scan.part, scan.thing, scan.intensity, scan.return_number, scan.rgb):
        assert column is None or len(column) == len(scan.xyz)
    if scan.return_number is not None:
        assert (scan.return_number <= scan.number_of_returns).all()


def test_rays_meet_each_shape_at_its_surface():
    world = World(Dice(0), 20)
    stuff = world.material(Part.CLUTTER)
    world.box(stuff, Frame(-6, 0, 0, 1), 2, 2, 3)
    world.blob(stuff, (-2, 0, 4), 1, 2)
    world.rod(stuff, (2, -1, 5), (2, 1, 5), 0.25)
    world.polygon(stuff, (5, -1, 7), (7, -1, 7), (6, 1, 7))
    origins = np.array([(x, 0, 10) for x in (-6, -2, 2, 6, 9)])
    hits = Stage(world).cast(origins, np.tile([0, 0, -1], (5, 1)), 100)
    assert 10 - hits.distance == pytest.approx([3, 6, 5.25, 7, 0], abs=1e-6)


def test_a_roof_hides_the_ground_from_the_air():
    world = World(Dice(1), 30)
    world.box(world.material(Part.ROOF), Frame(0, 0), 10, 10, 4)
    scan = survey(world, "airborne", POINTS)
    assert set(scan.part[(abs(scan.xyz[:, :2]) < 4).all(1)]) == {Part.ROOF}


def test_water_is_level():
    scans = [simulate(seed, "airborne", "lake", POINTS) for seed in range(4)]
    levels = [scan.xyz[scan.part == Part.WATER, 2] for scan in scans]
    assert max(z.std() for z in levels if len(z) > 10) < 0.12


def test_an_unknown_sensor_is_refused():
    with pytest.raises(ValueError, match="airborne"):
        simulate(0, "sonar")

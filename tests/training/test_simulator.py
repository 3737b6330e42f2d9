import numpy as np
import pytest

from training.simulator import (
    SENSORS,
    SETTINGS,
    Part,
    World,
    crops,
    halls,
    landforms,
    simulate,
    survey,
    water,
)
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


def test_slanting_rays_land_on_a_sheer_face():
    world = World(Dice(0), 100)
    world.height += np.clip(world.x * 20, 0, 50)
    ray, z = np.array([0.5, 0, -(0.75**0.5)]), np.linspace(5, 45, 30)
    targets = np.column_stack([z / 20, np.zeros(30), z])
    hits = Stage(world).cast(targets - 80 * ray, np.tile(ray, (30, 1)), 200)
    assert hits.distance == pytest.approx(80, abs=0.02)


def test_a_quarry_has_steep_faces_and_a_level_floor():
    world = World(Dice(2), 150)
    landforms.dig_quarry(world)
    assert np.hypot(*np.gradient(world.height, world.cell)).max() > np.tan(np.radians(60))
    assert (world.height < world.height.min() + 0.7).mean() > 0.01


def test_a_closed_crop_lets_few_pulses_through():
    world = World(Dice(1), 50)
    crops.sow_crops(world)
    stage = Stage(world)
    origins = world.axis[np.argwhere(world.stand)[::10]]
    origins = np.pad(origins, ((0, 0), (0, 1)), constant_values=10)
    hits = stage.cast(origins, np.tile([0, 0, -1], (len(origins), 1)), 20)
    assert 0 < (stage.materials.part[hits.material] == Part.SOIL).mean() < 0.1


def test_the_floor_is_seen_through_glass():
    world = World(Dice(1), 30)
    halls.glaze(world, Frame(0, 0, 5), 20, 20)
    scan = survey(world, "airborne", POINTS)
    assert set(scan.part[(abs(scan.xyz[:, :2]) < 8).all(1)]) == {Part.ROOF, Part.SOIL}


@pytest.mark.parametrize("seed", range(3))
def test_a_hall_is_wide_and_has_ground_about_it(seed):
    scan = simulate(seed, "airborne", "halls", POINTS)
    assert np.ptp(scan.xyz[scan.part == Part.ROOF, :2], axis=0).max() > 55
    assert (scan.classes == 2).mean() > 0.1


def test_a_green_laser_finds_the_bed_below_the_surface():
    world = World(Dice(1), 60)
    water.flood(world, abs(world.x + 0 * world.y) - 20)
    scan = survey(world, "green", POINTS)
    scan = scan.select(abs(scan.xyz[:, 0]) < 12)
    bed, surface = scan.select(scan.part == Part.SOIL), scan.select(scan.part == Part.WATER)
    assert np.median(bed.xyz[:, 2]) < np.median(surface.xyz[:, 2]) - 0.3
    assert (bed.return_number == bed.number_of_returns).all()
    assert (surface.return_number == 1).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_melted_wall_belongs_to_its_house(seed):
    world = World(Dice(seed), 30)
    world.box(world.material(Part.ROOF), Frame(0, 0), 10, 10, 4)
    scan = survey(world, "melted", POINTS)
    assert set(scan.part[scan.xyz[:, 2] > 0.7]) == {Part.ROOF}
    assert set(scan.part[abs(scan.xyz[:, :2]).max(1) > 9]) == {Part.SOIL}


def test_an_old_survey_is_sparse_and_has_only_coordinates():
    scan = simulate(0, "sparse", "suburb", POINTS)
    assert len(scan.xyz) / np.ptp(scan.xyz[:, :2], axis=0).prod() < 2
    assert (scan.intensity, scan.return_number, scan.rgb) == (None, None, None)

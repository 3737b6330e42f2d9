"""Lay out a village, scan it from the air with the simulator, and write it beside this script."""

from datetime import date
from pathlib import Path

import laspy
import numpy as np
import pyproj

from training.simulator import Part, Scan, World, buildings, plants, power, terrain, vehicles
from training.simulator.airborne import fly
from training.simulator.dice import Dice
from training.simulator.echoes import Laser
from training.simulator.frame import Frame
from training.simulator.stage import Stage

UNCLASSIFIED, LOW_VEGETATION, HIGH_VEGETATION, CAR = 1, 3, 5, 64
VEGETATION_HEIGHTS = (0.5, 1.5)  # metres; they part classes 3, 4 and 5
SEEDS_PER_CLASS = 20

SIZE = np.array([76.0, 56.0])  # metres
ORIGIN = np.array([512_300.0, 5_403_100.0, 310.0])
CRS = pyproj.CRS("EPSG:25832")
LASER = Laser(reach=1e4, noise=0.02, footprint=0.12, strands=4, most_returns=4, dead_zone=0.7)
POINTS = 76_000  # on the square world, of which the sample is a part

# x, y, length, width, height of the eaves, roof
HOUSES = [
    (11, 34, 12, 8, 4.5, "gable"),
    (28, 40, 11, 9, 5.5, "hip"),
    (38, 38, 6, 5, 2.8, "flat"),
    (55, 42, 16, 9, 5.0, "gable"),
    (19, 9, 13, 8, 3.5, "hip"),
    (43, 15, 11, 8, 4.5, "gable"),
    (64, 15, 12, 9, 4.0, "shed"),
]
# x, y, height
TREES = [
    (6, 46, 11), (15, 48, 13), (24, 51, 10), (41, 49, 12), (69, 50, 12),
    (71, 39, 8), (20, 33, 8), (6, 7, 9), (32, 6, 8), (54, 6, 7),
]  # fmt: skip
SHRUBS = [(9, 15), (29, 14), (53, 18), (56, 14), (44, 36), (73, 24), (12, 14), (34, 17), (62, 52)]
HEDGES = [(3, 14, 5.5), (47, 19, 5.5), (37, 14, -5.0)]  # from x, length, distance from the road
CARS = [(9, -1.5), (24, 1.6), (30, 1.6), (46, -1.5), (60, 1.6), (69, -1.5)]  # x, distance from the road


def road_y(x):
    return 19 + 0.16 * x + 1.5 * np.sin(x / 14)


def terrain_z(x, y):
    return 0.03 * x + 0.07 * y + 0.7 * np.sin(x / 13) * np.cos(y / 11)


def place(x: float, y: float) -> Frame:
    """On the ground, in line with the road. The world's origin is the middle of the sample."""
    heading = np.arctan(road_y(x + 0.5) - road_y(x - 0.5))
    return Frame(x - SIZE[0] / 2, y - SIZE[1] / 2, terrain_z(x, y), heading)


def lay_out_village() -> World:
    world = World(Dice(1), SIZE.max())
    x, y = world.x + SIZE[0] / 2, world.y + SIZE[1] / 2
    world.height += terrain_z(x, y)
    terrain.pave(world, np.abs(y - road_y(x)) < 3, world.material(Part.ROAD))
    for x, y, *house in HOUSES:
        buildings.add_building(world, place(x, y), *house)
    for x, y, height in TREES:
        plants.add_tree(world, place(x, y), plants.Species("broadleaf", 1.1 * height, 0.4, 0.2, 1.0))
    for x, y in SHRUBS:
        plants.add_shrub(world, place(x, y), 1.3)
    for x, length, aside in HEDGES:
        plants.add_hedge(world, place(x, road_y(x) + aside), length)
    for x, aside in CARS:
        vehicles.park(world, place(x, road_y(x) + aside), world.dice.weighted(vehicles.CARS))
    cable = world.material(Part.WIRE)
    for aside in (-1.6, 0.0, 1.6):  # between pylons that stand outside the sample
        start, end = (place(x, 20 + 0.13 * x + aside).point(w=15) for x in (-4, 80))
        power.hang_wire(world, cable, start, end, sag=2.3, radius=0.02)
    return world


def classes_of(scan: Scan, xyz: np.ndarray) -> np.ndarray:
    layer = LOW_VEGETATION + np.digitize(xyz[:, 2] - terrain_z(xyz[:, 0], xyz[:, 1]), VEGETATION_HEIGHTS)
    codes = np.where(scan.classes == HIGH_VEGETATION, layer, scan.classes)
    return np.where(scan.part == Part.VEHICLE, CAR, codes).astype(np.uint8)


def scan_village() -> laspy.LasData:
    scan, _ = fly(Stage(lay_out_village(), thinnest=0.05), LASER, POINTS, 0.06, 2, "lines")
    scan = scan.select((np.abs(scan.xyz[:, :2]) < SIZE / 2).all(axis=1))
    xyz = scan.xyz + np.r_[SIZE / 2, 0]

    header = laspy.LasHeader(version="1.4", point_format=6)
    header.offsets, header.scales = ORIGIN, np.full(3, 0.01)
    header.system_identifier, header.generating_software = "SIMULATION", "make_sample.py"
    header.creation_date = date(2026, 1, 1)  # fixed, so that every run writes the same bytes
    header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    header.add_crs(CRS)
    las = laspy.LasData(header)
    las.xyz = xyz + ORIGIN
    las.classification, las.intensity = classes_of(scan, xyz), (4000 * scan.intensity).astype(np.uint16)
    las.return_number, las.number_of_returns = scan.return_number, scan.number_of_returns
    las.gps_time = 4e8 + 1e-5 * np.arange(len(xyz))
    return las


def keep_seeds(truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    labels = np.full_like(truth, UNCLASSIFIED)
    for code in np.unique(truth):
        labels[rng.choice(np.flatnonzero(truth == code), SEEDS_PER_CLASS, replace=False)] = code
    return labels


if __name__ == "__main__":
    folder = Path(__file__).parent
    village = scan_village()
    village.write(folder / "village_truth.laz")
    village.classification = keep_seeds(np.array(village.classification), np.random.default_rng(0))
    village.write(folder / "village.laz")
    village.classification = np.full(len(village), UNCLASSIFIED, np.uint8)
    village.write(folder / "village_raw.laz")

"""The scans that the network may learn from: open airborne lidar, and our own simulation."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.lidar.stock.parts import PARTS
from training.simulator import Part, simulate

ROOT = Path(__file__).resolve().parents[1]
FOLDER, WORK = ROOT.parent / "shared" / "data", ROOT / "build" / "training"

SCORED_TILE = "ign-77060_627755"  # covers the same ground as a scored scene
HELD_OUT = (
    "ahn-amsterdam-2",
    "ahn-wires-2",
    "ign-77055_627760",
    "ign-slope-2",
    "us-ky-black-mountain",
    "us-ky-suburb",
)
SIMULATED, SIMULATED_HELD_OUT = 2400, 160
_POINTS, _WIDE_POINTS = 32_000, 130_000
# Of every 32 seeds, these show what is rare by chance and in the open data too, or is wider than a crop.
_CHOSEN_SCENES = {
    0: ("airborne", "corridor", _POINTS),
    2: ("green", None, _POINTS),
    4: ("airborne", "bridge", _POINTS),
    6: ("airborne", "open_sea", _POINTS),
    8: ("airborne", "lake", _POINTS),
    10: ("photo", "quarry", _POINTS),
    12: ("airborne", "canal", _POINTS),
    14: ("melted", "village", _POINTS),
    16: ("airborne", "halls", _WIDE_POINTS),
    18: ("sparse", "quarry", _POINTS),
    20: ("airborne", "bridge", _POINTS),
    22: ("sparse", "slope_town", _POINTS),
    24: ("airborne", None, _WIDE_POINTS),
    26: ("sparse", "cutting", _POINTS),
    28: ("airborne", None, _WIDE_POINTS),
    30: ("sparse", None, _POINTS),
}


def any_of(*parts: str) -> int:
    """A label is a set of parts, as bits: a publisher's class seldom says which of them a point is."""
    return sum(1 << PARTS.index(part) for part in parts)


NOISE = 1 << len(PARTS)  # a label of no part
GROUND, BUILT, WATER = any_of("soil", "road", "pavement"), any_of("roof", "wall"), any_of("water")
FLOOR = GROUND | WATER
_PLANTS = any_of("grass", "shrub", "crown", "stem")
_THINGS = any_of("vehicle", "fence", "clutter", "pole", "tower")
_MEANING = {
    2: GROUND,
    3: any_of("grass", "shrub", "stem"),
    4: _PLANTS,
    5: any_of("shrub", "crown", "stem"),
    6: BUILT,
    9: WATER,
    14: any_of("wire"),
    17: any_of("bridge"),
    21: any_of(*PARTS) & ~FLOOR,
} | dict.fromkeys((1, 20, 64), _THINGS | any_of("wire"))
# Where a publisher's class is wider than usual, by the start of the file's name.
_WIDER = {"ahn": {1: _PLANTS | _THINGS}, "us-autzen": {2: FLOOR}}
_NOISE_CODES = (7, 18)


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    kind: str  # of sensor
    cloud: Cloud  # its labels are sets of parts; the empty set is unknown


def open_scans(data: Path) -> list[Source]:
    paths = sorted([*(data / "training").glob("*.laz"), *(data / "tiles").glob("*.laz")])
    if not paths:
        raise SystemExit(f"No scans in {data}/training: name the folder that holds it with --data.")
    return [_open_scan(path) for path in paths if path.stem != SCORED_TILE]


def _open_scan(path: Path) -> Source:
    cloud = io.open_scan(path, units="m").read()
    cloud = cloud.take(~np.isin(cloud.labels, _NOISE_CODES))
    table = np.zeros(256, np.int32)
    meaning = _MEANING | next((wider for start, wider in _WIDER.items() if path.stem.startswith(start)), {})
    table[list(meaning)] = list(meaning.values())
    rgb = None if path.stem.startswith("ahn-wires") else cloud.rgb  # painted on by their source, not measured
    return Source(path.stem, "real airborne", replace(cloud, labels=table[cloud.labels], rgb=rgb))


def simulated_scan(seed: int, cache: Path) -> Source:
    """Simulated once, and then read from `cache`."""
    path = cache / f"scan{seed}.npz"
    if not path.exists():
        scan = simulate(seed, *_CHOSEN_SCENES.get(seed % 32, (None, None, _POINTS)))
        labels = np.array([any_of(part.name.lower()) for part in Part], np.int32)[scan.part]
        cloud = Cloud(scan.xyz, labels, scan.intensity, scan.return_number, scan.number_of_returns, scan.rgb)
        with io.replacing(path) as draft:
            np.savez(draft, sensor=scan.sensor, **cloud.arrays())
    with np.load(path) as stored:
        arrays = {field.name: stored[field.name] for field in fields(Cloud) if field.name in stored}
        return Source(f"simulated {seed}", f"simulated {stored['sensor']}", Cloud(**arrays))

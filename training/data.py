"""The scans that the network may learn from: open airborne lidar, and our own simulation."""

import zipfile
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
HELD_OUT = ("ahn-amsterdam-2", "ahn-wires-2", "ign-77055_627760", "ign-slope-2")
SIMULATED, SIMULATED_HELD_OUT = 900, 64
_SIMULATED_POINTS = 36_000
# Of every 16 seeds, these show what is rare by chance, and in the open data too.
_RARE_SCENES = {
    0: ("airborne", "corridor"),
    4: ("airborne", "bridge"),
    8: ("airborne", "lake"),
    12: ("airborne", "bridge"),
}


def any_of(*parts: str) -> int:
    """A label is a set of parts, as bits: a publisher's class seldom says which of them a point is."""
    return sum(1 << PARTS.index(part) for part in parts)


_PLANTS = any_of("grass", "shrub", "crown", "stem")
_THINGS = any_of("vehicle", "fence", "clutter", "pole", "tower")
_MEANING = {
    2: any_of("soil", "road", "pavement"),
    3: any_of("grass", "shrub", "stem"),
    4: _PLANTS,
    5: any_of("shrub", "crown", "stem"),
    6: any_of("roof", "wall"),
    9: any_of("water"),
    14: any_of("wire"),
    17: any_of("bridge"),
} | dict.fromkeys((1, 20, 64), _THINGS | any_of("wire"))
_AHN_MEANING = _MEANING | {1: _PLANTS | _THINGS}
_NOISE = (7, 18)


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
    cloud = cloud.take(~np.isin(cloud.labels, _NOISE))
    table = np.zeros(256, np.int32)
    meaning = _AHN_MEANING if path.stem.startswith("ahn") else _MEANING
    table[list(meaning)] = list(meaning.values())
    rgb = None if path.stem.startswith("ahn-wires") else cloud.rgb  # painted on by their source, not measured
    return Source(path.stem, "real airborne", replace(cloud, labels=table[cloud.labels], rgb=rgb))


def simulated_scan(seed: int, cache: Path) -> Source:
    """Simulated once, and then read from `cache`."""
    path = cache / f"scan{seed}.npz"
    if not zipfile.is_zipfile(path):
        sensor, setting = _RARE_SCENES.get(seed % 16, (None, None))
        scan = simulate(seed, sensor, setting, points=_SIMULATED_POINTS)
        labels = np.array([any_of(part.name.lower()) for part in Part], np.int32)[scan.part]
        cloud = Cloud(scan.xyz, labels, scan.intensity, scan.return_number, scan.number_of_returns, scan.rgb)
        np.savez(path, sensor=scan.sensor, **cloud.arrays())
    with np.load(path) as stored:
        arrays = {field.name: stored[field.name] for field in fields(Cloud) if field.name in stored}
        return Source(f"simulated {seed}", f"simulated {stored['sensor']}", Cloud(**arrays))

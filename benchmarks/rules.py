"""What each rule around the stock model is worth: the change in each figure when it alone is switched off.

There are no labels. Blunders are counted on our own terrain model, which is quicker than `terrain.py`'s.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import scorecard
import sites
import terrain
from common import argument_parser, print_header, print_row, scenes

from sat_pointcloud import io, pipeline
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.stock.recognition import embed
from sat_pointcloud.products.terrain import Terrain

SETS = "isprs", "relief", "scenes", "wide"
PLACES = 20_000  # on a terrain, at most
RULES = {  # what stands in for each
    "Noise, by where it lies": ("lidar.seeds.preparation.find_noise", lambda xyz, _: np.full(len(xyz), -1)),
    "Better odds for sparse ground": ("lidar.stock.recognition._MOST_GROUND_ODDS", 1),
    "Worse odds for bridges": ("lidar.stock.recognition._BRIDGE_ODDS", 1),
    "A surface is a roof or a deck": ("pipeline.settle_structures", lambda *_: None),
    "Water needs evidence": ("pipeline.settle_water", lambda *_: None),
    "A level basin may be water": ("lidar.ground.water.in_level_basin", lambda _, __, floor: floor & False),
    "Better odds under a canopy": ("lidar.ground.terrain._trusting_glimpses", lambda _, __, belief: belief),
    "SaT on surfaces": ("lidar.ground.terrain.on_ground_surfaces", lambda _, belief, *__: belief),
    "No spikes or pits": ("lidar.ground.terrain.contradicted", lambda *_: []),
    "No strays": ("pipeline.without_stray_ground", lambda ranks, *_: ranks),
}


def results(cloud: Cloud) -> Iterator[np.ndarray]:
    """With all the rules, and then without each."""
    cloud, embeddings = replace(cloud, labels=np.zeros_like(cloud.labels), withheld=None), {}

    def embed_once(scene, weights):
        if (key := scene.rows.tobytes()) not in embeddings:
            embeddings[key] = embed(scene, weights)
        return embeddings[key]

    frame = None
    for rule in None, *RULES.values():
        with ExitStack() as stack:
            if rule:
                stack.enter_context(patch(f"sat_pointcloud.{rule[0]}", rule[1]))
            prepared = pipeline.prepare(cloud, Options(), frame, embedder=embed_once)
            frame = prepared.scene.frame
            yield pipeline.classify(cloud, Options(), prepared=prepared).labels


def true_terrain(xyz: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Points on it, evenly spread over the scored part of the scan."""
    places = xyz[truth > 0]
    places = places[np.unique(np.floor(places[:, :2]) @ (1, 1j), return_index=True)[1]]
    places = places[:: len(places) // PLACES + 1]
    places[:, 2] = Terrain(xyz[np.isin(truth, terrain.SURFACE)]).at(places)
    return places[np.isfinite(places[:, 2])]


def figures(path: Path) -> np.ndarray:
    """(1 + rules, 2): blunders and the `named` mIoU, or whether a site is right."""
    cloud, rows = io.open_scan(path, units="m").read(), []
    truth, named = cloud.labels, scorecard.standard(cloud.labels)
    places = None if path.parent.name == "sites" else true_terrain(cloud.xyz, truth)
    for result in results(cloud):
        if places is None:
            rows.append((all(check(cloud.xyz, result, truth)[0] for check in sites.RIGHT[path.stem]), np.nan))
            continue
        off = Terrain(cloud.xyz[np.isin(result, terrain.SURFACE) & (truth > 0)]).heights(places)
        blunders = 100 * np.mean(~(np.abs(off) <= terrain.BLUNDER))
        ious = scorecard.score(scorecard.standard(result)[named > 0], named[named > 0])[1]
        rows.append((blunders, np.mean([*ious.values()]) if len(ious) > 1 else np.nan))
    return np.array(rows)


def main() -> None:
    data = argument_parser(__doc__).parse_args().data
    terrains = {name: np.array([figures(path) for path in scenes(data, folder=name)]) for name in SETS}
    ground = np.concatenate([*terrains.values()])[..., 0]
    columns = [ground.mean(axis=0), *(np.nanmean(terrains[name][..., 1], axis=0) for name in SETS[2:])]
    right = {path.stem: figures(path)[:, 0] for path in scenes(data, folder="sites")}
    print_header("Without", "Blunders", "On the worst scan", "`named`", "On `wide`", "Sites lost")
    for number, rule in enumerate(RULES, 1):
        mean, *named = (f"{column[number] - column[0]:+.1f}" for column in columns)
        lost = ", ".join(f"`{site}`" for site, holds in right.items() if holds[0] > holds[number])
        print_row(rule, mean, f"{np.max(ground[:, number] - ground[:, 0]):+.1f}", *named, lost)


if __name__ == "__main__":
    main()

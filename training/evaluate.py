"""Score the shipped weights on the scans that training held out, for the model card."""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from sat_pointcloud import pipeline
from sat_pointcloud.core.classes import KINDS, OTHER, kind_of
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.stock.parts import CODES, PART_CODES
from training import data

_FEWEST_POINTS = 200  # of a class, for its IoU to mean something
_PARTS_OF = np.array([np.sum(1 << np.flatnonzero(code == PART_CODES)) for code in CODES])  # as bits


def tally(source: data.Source) -> np.ndarray:
    """(3, classes): the points that are surely of each class, and its intersection and union with the result.

    A vague label counts for nothing where the result fits it.
    """
    labels = source.cloud.labels
    result = pipeline.classify(replace(source.cloud, labels=np.zeros_like(labels)), Options()).labels
    kinds = np.array([kind_of(code) for code in range(result.max() + 1)])[result]
    allowed, given = labels[:, None] & _PARTS_OF > 0, kinds[:, None] == CODES
    true = allowed & (allowed.sum(axis=1, keepdims=True) == 1)
    false = given & ~allowed & (labels > 0)[:, None]
    return np.array([true, true & given, true | false]).sum(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=data.FOLDER)
    parser.add_argument("--work", type=Path, default=data.WORK, help="for the simulated scans")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    sources = [scan for scan in data.open_scans(args.data) if scan.name in data.HELD_OUT]
    sources += [data.simulated_scan(seed, args.work) for seed in range(data.SIMULATED_HELD_OUT)]
    tallies = defaultdict(list)
    for source in sources:
        try:
            tallies[source.kind].append(tally(source))
        except SatpcError as error:
            print(f"{source.name} ({source.kind}) is refused. {error}")

    names = [(KINDS | {OTHER: "other"})[code].capitalize() for code in CODES]
    print("| Sensor | Scans |", " | ".join(names), "|\n" + "|---" * (2 + len(names)) + "|")
    for kind, each in sorted(tallies.items()):
        cells = (
            f"{100 * both / either:.0f}" * int(size >= _FEWEST_POINTS)
            for size, both, either in sum(each).T + 1e-9
        )
        print(f"| {kind.capitalize()} | {len(each)} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()

"""How quick a new round of `satpc label` is, and whether its suggestions beat random labels.

A simulated user reads each label from the truth. Both ways of labelling spend 20 labels a class, and share
their first 5 a class.
"""

import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import LARGEST_SCENE, SATPC, argument_parser, print_header, print_row, scenes

from sat_pointcloud import io, pipeline
from sat_pointcloud.core import metrics
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds.active_learning import suggestions
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.pipeline import prepare
from sat_pointcloud.viewer.session import Session

BUDGET, FIRST, ROUNDS = 20, 5, 5  # labels a class in all and at the start; rounds of suggestions
REPEATS = 3
OPTIONS = Options()


def clicks(truth: np.ndarray, draw: int) -> np.ndarray:
    """Random rows, of shape (classes, BUDGET)."""
    rng = np.random.default_rng(draw)
    members = [np.flatnonzero(truth == code) for code in np.unique(truth[truth > 0])]
    return np.array([rng.choice(rows, BUDGET, replace=False) for rows in members])


def seeded(truth: np.ndarray, rows: np.ndarray) -> np.ndarray:
    labels = np.zeros_like(truth)
    labels[rows] = truth[rows]
    return labels


def compare(path: Path, draws: int) -> np.ndarray:
    """Mean IoU in percent from random and from suggested labels, scored on points that neither labelled."""
    cloud = io.open_scan(path).read()
    truth = cloud.labels
    prepared = prepare(replace(cloud, labels=np.zeros_like(truth)), OPTIONS)

    def classify(rows: np.ndarray) -> pipeline.Result:
        return pipeline.classify(replace(cloud, labels=seeded(truth, rows)), OPTIONS, prepared=prepared)

    def suggest(rows: np.ndarray, count: int) -> np.ndarray:
        labelled = replace(cloud, labels=seeded(truth, rows))
        last = classify(rows)
        return suggestions(
            SeededScene.of(labelled, prepared, OPTIONS), last.labels, last.confidence, count, truth > 0
        )

    scores = []
    for draw in range(draws):
        random = clicks(truth, draw)
        asked = random[:, :FIRST].ravel()
        for _ in range(ROUNDS):
            asked = np.append(asked, suggest(asked, len(random) * (BUDGET - FIRST) // ROUNDS))
        assert len(asked) == random.size
        unseen = truth - seeded(truth, np.union1d(random, asked))
        results = classify(random.ravel()), classify(asked)
        scores.append([metrics.score(result.labels, unseen, [0])["miou"] for result in results])
    return 100 * np.mean(scores, axis=0)


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def time_rounds(path: Path) -> tuple[float, float]:
    """Median seconds for the whole command, and for a round after one more seed of each class."""
    scan = io.open_scan(path)
    truth = scan.read().labels
    commands, rounds = [], []
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.las"), Path(folder, "out.las")
        io.write_scan(scan, source, seeded(truth, clicks(truth, 0)))
        command = [*SATPC, "classify", source, target, "--quiet"]
        session = Session(source, target, OPTIONS)
        session.classify()  # also fills the cache of compiled kernels
        for rows in clicks(truth, 1).T[:REPEATS]:
            commands.append(seconds(lambda: subprocess.run(command, check=True)))
            for row in rows:
                session.paint(np.array([row]), int(truth[row]))
            rounds.append(seconds(session.classify))
    return float(np.median(commands)), float(np.median(rounds))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--draws", type=int, default=3)
    arguments = parser.parse_args()

    command, new_round = time_rounds(scenes(arguments.data, LARGEST_SCENE)[0])
    print_header("Scene", "Whole `satpc classify`", "A new round", "Ratio")
    print_row(f"`{LARGEST_SCENE}`", f"{command:.2f} s", f"{new_round:.2f} s", f"{new_round / command:.2f}")
    print()

    print_header("Scene", "Random", "Suggested")
    scores = []
    for path in scenes(arguments.data):
        scores.append(compare(path, arguments.draws))
        print_row(f"`{path.stem}`", *(f"{score:.1f}" for score in scores[-1]))
    print_row("Mean", *(f"{score:.1f}" for score in np.mean(scores, axis=0)))


if __name__ == "__main__":
    main()

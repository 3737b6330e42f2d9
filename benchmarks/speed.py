"""How fast `satpc classify` is: as a whole command, on its first run, in its serial steps, and with labels.

whole   One scene, LAS to LAS, on all cores, with 20 clicks a class and with no labels. Beside it run CGAL,
        and a floor that no classifier can get under: it reads with laspy, finds each point's 10 nearest
        neighbours once with the faster of two libraries, and writes.
first   The sample, with nothing compiled yet.
serial  The share of each serial step in a run on one thread, on eight copies of the scene.
labels  The CPU time on one thread with more and more labels, beside that with none. It takes `ign-urban`.

Each runs an installed wheel. With --old, a checkout of an earlier release takes its turns too.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import laspy
import numpy as np
import scorecard
from common import (
    HERE,
    LARGEST_SCENE,
    SAMPLE,
    SATPC,
    add_processor_flag,
    argument_parser,
    install_wheel,
    median_seconds,
    print_header,
    print_row,
    scenes,
    write_bare,
    write_clicked,
    write_mosaic,
)
from serial_steps import SHARED

INPUTS = {"clicks": "in.las", "no labels": "bare.las"}
DELIVERED_SCENE, LEFT_OUT = "ign-urban", 0.57  # the share of its ground that a delivery leaves in class 1
SERIAL_COPIES = 8
LEAST_SHARE = 0.01  # of a step that is listed
EMPTY_CACHE = "import os, tempfile; os.environ['NUMBA_CACHE_DIR'] = tempfile.mkdtemp(dir=os.getcwd()); "
FLOOR = """
import laspy, numpy as np
las = laspy.read("in.las")
xyz = (las.xyz - las.header.mins).astype(np.float32)
{search}
las.write("floor.las")
"""
# Each point is its own nearest neighbour, hence 11.
SEARCHES = {
    "pykdtree": "from pykdtree.kdtree import KDTree; KDTree(xyz).query(xyz, 11)",
    "SciPy": "from scipy.spatial import KDTree; KDTree(xyz, balanced_tree=False).query(xyz, 11, workers=-1)",
}


def classify(checkout: Path, source: str, prelude: str = "") -> list[str]:
    prelude += f"import sys; sys.path.insert(0, {str(checkout)!r}); "
    program = f"{prelude}from sat_pointcloud import cli; cli.main()"
    return [sys.executable, "-c", program, "classify", source, "out.las", "--quiet"]


def whole(folder: Path, title: str, checkouts: dict[str, Path], runs: int) -> None:
    commands = {name: [sys.executable, "-c", FLOOR.format(search=code)] for name, code in SEARCHES.items()}
    commands["CGAL"] = [sys.executable, str(HERE / "peer_cgal.py"), "in.las", "cgal.las"]
    for name, checkout in checkouts.items():
        commands |= {f"{name}, {labels}": classify(checkout, source) for labels, source in INPUTS.items()}
    times, points = median_seconds(commands, folder, runs), len(laspy.read(folder / "in.las"))

    ours, library, cgal = times["`satpc`, clicks"], min(SEARCHES, key=times.__getitem__), times["CGAL"]
    bare = times["`satpc`, no labels"]
    rows = [
        ("`satpc`, clicks", ours, ""),
        ("`satpc`, no labels", bare, f"{bare / ours:.2f}× the time with clicks"),
    ]
    for name in checkouts.keys() - {"`satpc`"}:
        for labels in INPUTS:
            took = times[f"{name}, {labels}"]
            rows.append((f"{name}, {labels}", took, f"{times[f'`satpc`, {labels}'] / took:.2f}× its time"))
    rows.append(("CGAL Classification", cgal, f"{cgal / ours:.1f}× as fast"))
    rows.append((f"The floor, with {library}", times[library], f"{ours / times[library]:.1f}× its time"))
    print_header(f"`{title}`, {points:,} points", "Seconds", "Points a second", "`satpc` beside it")
    for name, took, beside in rows:
        print_row(name, f"{took:.2f}", f"{round(points / took, -3):,.0f}", beside)


def first(folder: Path, checkouts: dict[str, Path], runs: int) -> None:
    write_bare(SAMPLE, folder / "sample.laz")
    print_header("The first run, on the sample", *(f"{name}, seconds" for name in checkouts), "Ratio")
    for labels, source in ("Clicks", str(SAMPLE)), ("No labels", "sample.laz"):
        commands = {name: classify(checkout, source, EMPTY_CACHE) for name, checkout in checkouts.items()}
        times = list(median_seconds(commands, folder, runs).values())
        ratio = f"{times[0] / times[1]:.2f}" if len(times) > 1 else ""
        print_row(labels, *(f"{took:.1f}" for took in times), ratio)


def serial(folder: Path, runs: int) -> None:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    shares = {}
    for labels, source in INPUTS.items():
        points = write_mosaic(folder / source, SERIAL_COPIES, folder / "large.las")
        words, seconds = ["classify", "large.las", "out.las", "--threads", "1", "--quiet"], Counter()
        subprocess.run([*SATPC, "classify", source, *words[2:]], cwd=folder, check=True)  # warms the caches
        for _ in range(runs):
            command = [sys.executable, HERE / "serial_steps.py", *words]
            seconds.update(json.loads(subprocess.check_output(command, cwd=folder, env=environment)))
        shares[labels] = Counter({step: took / seconds.total() for step, took in seconds.items()})

    print_header(f"Share of a run on one thread, {points:,} points", *map(str.capitalize, shares))
    for step, largest in (shares["clicks"] | shares["no labels"]).most_common():
        if step != SHARED and largest >= LEAST_SHARE:
            print_row(step, *(f"{each[step]:.0%}" for each in shares.values()))
    print_row("All serial steps", *(f"{1 - each[SHARED]:.0%}" for each in shares.values()))


def thinned(xyz: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where((truth == scorecard.GROUND) & (rng.random(len(truth)) < LEFT_OUT), 1, truth)


def half(xyz: np.ndarray, truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.where(rng.random(len(truth)) < 0.5, truth, 0)


def cpu_seconds(command: list[str], folder: Path) -> float:
    before = os.times()
    subprocess.run(
        [*command, "--threads", "1"],
        cwd=folder,
        check=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
    )
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def labelled(folder: Path, scene: Path, checkouts: dict[str, Path], runs: int) -> None:
    protocols = {
        "None": scorecard.bare,
        "20 clicks a class": scorecard.clicks,
        "1% of each class": scorecard.percent,
        "All the ground, and clicks": scorecard.ground,
        "Half of each class": half,
        f"All but {LEFT_OUT:.0%} of the ground": thinned,
    }
    las = laspy.read(scene)
    truth, commands = np.array(las.classification), {}
    for title, protocol in protocols.items():
        las.classification = protocol(las.xyz, truth, np.random.default_rng(0))
        las.write(folder / (source := f"{protocol.__name__}.laz"))
        commands |= {(title, name): classify(checkout, source) for name, checkout in checkouts.items()}
    turns = [{key: cpu_seconds(words, folder) for key, words in commands.items()} for _ in range(runs + 1)]
    times = {key: statistics.median(turn[key] for turn in turns[1:]) for key in commands}
    print_header(f"Labels of `{scene.stem}`", *(f"{name}, CPU time beside none" for name in checkouts))
    for title in list(protocols)[1:]:
        print_row(title, *(f"{times[title, name] / times['None', name]:.2f}×" for name in checkouts))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=["whole", "first", "serial", "labels"])
    parser.add_argument("--old", type=Path, metavar="CHECKOUT", help="of an earlier release, such as c534abd")
    parser.add_argument("--scene", default=LARGEST_SCENE)
    parser.add_argument("--runs", type=int, default=5)
    add_processor_flag(parser)
    arguments = parser.parse_args()
    earlier = {}
    if arguments.old:
        if not (arguments.old / "sat_pointcloud").is_dir():  # Python would find the installed one instead
            parser.error(f"{arguments.old} is no checkout of this project")
        earlier["The earlier release"] = arguments.old.absolute()

    with tempfile.TemporaryDirectory() as name:
        folder, scene = Path(name), scenes(arguments.data, arguments.scene)[0]
        checkouts = {"`satpc`": install_wheel(folder)} | earlier
        write_clicked(scene, folder / "in.las")
        write_bare(scene, folder / "bare.las")
        parts = {
            "whole": lambda: whole(folder, scene.stem, checkouts, arguments.runs),
            "first": lambda: first(folder, checkouts, arguments.runs),
            "serial": lambda: serial(folder, arguments.runs),
            "labels": lambda: labelled(
                folder, scenes(arguments.data, DELIVERED_SCENE)[0], checkouts, arguments.runs
            ),
        }
        for part in [arguments.only] if arguments.only else parts:
            parts[part]()
            print(flush=True)


if __name__ == "__main__":
    main()

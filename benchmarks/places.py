"""How many of the terrain's blunders lie in the places of `satpc check`, on our own results with no labels.

A blunder is a spot where our terrain is over 0.5 m from that of the publisher's ground. Places are taken in
their order until they cover 5% of the scan. Beside them are as many spots drawn at random, the 2 m cells of
the lowest mean confidence, and the best that any choice could do.
"""

import json
import tempfile
from pathlib import Path

import laspy
import numpy as np
import shapely
from common import argument_parser, print_header, print_row, scenes, write_bare
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

import sat_pointcloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.runs import files

SETS = "isprs,relief,scenes"
SURFACE = (2, 9, 11)
BLUNDER, SHARE, CELL = 0.5, 0.05, 2.0


def level(xyz: np.ndarray, spots: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """By SciPy, through the mean of each half step. Also which spots are within its hull."""
    column, row = np.floor(xyz[:, :2] * 2 / step).T
    which = np.unique(column + 1j * row, return_inverse=True)[1]
    nodes = np.column_stack([np.bincount(which, axis) for axis in xyz.T]) / np.bincount(which)[:, None]
    heights = LinearNDInterpolator(nodes[:, :2], nodes[:, 2])(spots)
    inside = np.isfinite(heights)
    heights[~inside] = nodes[KDTree(nodes[:, :2]).query(spots[~inside])[1], 2]
    return heights, inside


def blunders(xyz: np.ndarray, result: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Spots on a grid wherever the scan has scored points, and which are blunders."""
    middle = np.median(xyz, axis=0)
    xyz, true, scored = xyz - middle, np.isin(truth, SURFACE), truth > 0
    low, high = xyz[true, :2].min(axis=0), xyz[true, :2].max(axis=0)
    step = max(0.5, (high - low).max() / 400)
    spots = np.stack(np.meshgrid(*map(np.arange, low, high, [step] * 2)), axis=-1).reshape(-1, 2)
    wanted, inside = level(xyz[true], spots, step)
    ours, _ = level(xyz[np.isin(result, SURFACE) & scored], spots, step)
    known = inside & (KDTree(xyz[scored, :2]).query(spots)[0] < max(2, step))
    return spots[known] + middle[:2], (np.abs(ours - wanted) > BLUNDER)[known]


def caught(turn: np.ndarray, wrong: np.ndarray) -> float:
    """The share of blunders in the first SHARE of spots. Those whose `turn` is infinite are never seen."""
    order = np.lexsort((np.random.default_rng(0).random(len(turn)), turn))[: round(SHARE * len(turn))]
    return (wrong & np.isfinite(turn))[order].sum() / wrong.sum()


def ranks(spots: np.ndarray, places: Path) -> np.ndarray:
    shapes = [shapely.geometry.shape(each["geometry"]) for each in json.loads(places.read_text())["features"]]
    spot, place = shapely.STRtree(shapes).query(shapely.points(spots), "intersects")
    turn = np.full(len(spots), np.inf)
    np.minimum.at(turn, spot, place)
    return turn


def mean_confidence(spots: np.ndarray, las: laspy.LasData) -> np.ndarray:
    cells = np.floor(np.r_[spots, las.xyz[:, :2]] / CELL)
    which = np.unique(cells[:, 0] + 1j * cells[:, 1], return_inverse=True)[1]
    sums, counts = (
        np.bincount(which[len(spots) :], each, which.max() + 1) for each in (las.Confidence, None)
    )
    return np.where(counts, sums / counts.clip(min=1), np.inf)[which[: len(spots)]]


def trial(scene: Path, result: Path, folder: Path) -> list[float] | None:
    if not result.exists():
        write_bare(scene, folder / "bare.las")
        files.classify_file(folder / "bare.las", result, Options(confidence=True), Report())
    # The stock model made this result, so its second opinion would be the same.
    summary = sat_pointcloud.check(result, places=folder / "places.geojson", stock_model=False)
    las = laspy.read(result)
    spots, wrong = blunders(las.xyz, np.array(las.classification), np.array(laspy.read(scene).classification))
    if not wrong.any():
        return None
    turns = ranks(spots, folder / "places.geojson"), mean_confidence(spots, las), np.zeros(len(spots)), ~wrong
    return [wrong.mean(), summary["doubtful_share"], *(caught(turn, wrong) for turn in turns)]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--sets", default=SETS, help="folders of the data")
    parser.add_argument("--keep", type=Path, help="a folder to keep the classified scans in, and to reuse")
    arguments = parser.parse_args()
    print_header(
        "Scans", "Blunders", "All places cover", "Caught: places", "Low confidence", "At random", "At best"
    )
    every = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for kind in arguments.sets.split(","):
            trials = (
                trial(scene, (arguments.keep or folder) / f"{kind}-{scene.stem}.las", folder)
                for scene in scenes(arguments.data, folder=kind)
            )
            every += (rows := list(filter(None, trials)))
            print_row(f"`{kind}`", *(f"{share:.1%}" for share in np.mean(rows, axis=0)))
    print_row(f"Mean of {len(every)}", *(f"{share:.1%}" for share in np.mean(every, axis=0)))


if __name__ == "__main__":
    main()

"""What SaT adds to its warm start, and how the result depends on the seeds and on the coordinates."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import scorecard
from common import argument_parser, calibration_error, print_header, print_row, scenes
from pyproj import Transformer
from sklearn.metrics import roc_auc_score

from sat_pointcloud import io, pipeline
from sat_pointcloud.core.classes import AUTOMATIC
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds import misclicks
from sat_pointcloud.lidar.seeds.preparation import Prepared
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.pipeline import prepare

UNSMOOTHED = 1e6  # a β at which SaT cannot move any point from its warm start
CLICK_COUNTS = (2, 5, 20, 100)
MANY_SHARE, MOST_SEEDS = 0.3, 60_000
WRONG_SHARE = 0.05
FOOT = 0.3048


class Trial:
    """One scene, on which each method measures one row of a table, for one draw."""

    def __init__(self, path: Path) -> None:
        self.cloud = io.open_scan(path).read()
        self.truth = self.cloud.labels

    @cached_property
    def prepared(self) -> Prepared:
        return prepare(replace(self.cloud, labels=np.zeros_like(self.truth)), Options())

    def seeds(self, protocol: str, draw: int) -> np.ndarray:
        return scorecard.PROTOCOLS[protocol](self.cloud.xyz, self.truth, np.random.default_rng(draw))

    def classify(self, seeds: np.ndarray, **options: object) -> pipeline.Result:
        return pipeline.classify(
            replace(self.cloud, labels=seeds), Options(**options), prepared=self.prepared
        )

    def miou(self, seeds: np.ndarray, **options: object) -> float:
        scored = (self.truth > 0) & (seeds == 0)
        return mean_iou(self.classify(seeds, **options).labels[scored], self.truth[scored])

    def smoothing(self, draw: int) -> dict[str, float]:
        row = {}
        for protocol in "clicks", "strokes":
            seeds = self.seeds(protocol, draw)
            start, end = self.miou(seeds, beta=UNSMOOTHED), self.miou(seeds)
            row |= {f"`{protocol}`, warm start": start, f"SaT's gain on `{protocol}`": end - start}
        return row

    def counts(self, draw: int) -> dict[str, float]:
        rng = np.random.default_rng(draw)
        queues = [rng.permutation(rows) for rows in scorecard.members(self.truth)]
        share = min(MANY_SHARE, MOST_SEEDS / sum(map(len, queues)))
        chosen = {f"{count} a class": [rows[:count] for rows in queues] for count in CLICK_COUNTS}
        chosen[f"{MANY_SHARE:.0%}, up to {MOST_SEEDS:,}"] = [
            rows[: round(share * len(rows))] for rows in queues
        ]
        return {name: self.miou(scorecard.keep(self.truth, rows)) for name, rows in chosen.items()}

    def slips(self, draw: int) -> dict[str, float]:
        right, rng = self.seeds("clicks", draw), np.random.default_rng(draw)
        wrong, rows, codes = right.copy(), np.flatnonzero(right), np.unique(right[right > 0])
        slipped = rng.choice(rows, round(WRONG_SHARE * len(rows)), replace=False)
        wrong[slipped] = [rng.choice(codes[codes != code]) for code in right[slipped]]
        named = self._named(wrong) & {tuple(point) for point in self.cloud.xyz[slipped]}
        return {
            "mIoU lost to them": self.miou(right) - self.miou(wrong),
            "% of them named": 100 * len(named) / len(slipped),
            "Seeds named when none is wrong": len(self._named(right)),
        }

    def confidence(self, draw: int) -> dict[str, float]:
        seeds = self.seeds("clicks", draw)
        result, scored = self.classify(seeds), (self.truth > 0) & (seeds == 0)
        errors, confidence = (result.labels != self.truth)[scored], result.confidence[scored]
        doubtful, sure = np.argsort(confidence)[: len(errors) // 10], confidence >= 0.8
        return {
            "% wrong": 100 * errors.mean(),
            "% of errors in the least confident tenth": 100 * errors[doubtful].sum() / errors.sum(),
            "Area under ROC, %": 100 * roc_auc_score(errors, -confidence),
            "Calibration error, %": 100 * calibration_error(confidence, ~errors),
            "% at 0.8 or more": 100 * sure.mean(),
            "% of those wrong": 100 * errors[sure].mean(),
        }

    def added(self, draw: int) -> dict[str, float]:
        """With vegetation as one class, and only for scenes with a class beyond 2 to 6."""
        seeds = self.seeds("clicks", draw)
        own = np.where(np.isin(seeds, AUTOMATIC), 0, seeds)
        if not own.any() or len(np.unique(self.truth[self.truth > 0])) < 3:
            return {}
        results = {
            "Clicks on all classes": self.classify(seeds),
            "Clicks on new classes, and `--add-auto-seeds`": self.classify(own, add_auto_seeds=True),
        }
        scored = (self.truth > 0) & (seeds == 0)
        return {
            name: mean_iou(*(np.where(np.isin(x, (3, 4)), 5, x)[scored] for x in (result.labels, self.truth)))
            for name, result in results.items()
        }

    def guises(self, draw: int) -> dict[str, float]:
        """The share of classes that stay the same."""
        cloud = replace(self.cloud, labels=self.seeds("clicks", draw))
        expected, xyz = self.classify(cloud.labels).labels, cloud.xyz
        rows = np.arange(len(cloud))
        guises = {
            "Shuffled and moved": (
                xyz + np.array([1e6, 2e6, 1e3]) / 7,
                np.random.default_rng(draw).permutation(rows),
            ),
            "Rounded to 0.01 ft": (np.round(xyz / FOOT, 2) * FOOT, rows),
            "In degrees": (by_way_of_degrees(xyz), rows),
        }
        return {
            name: 100
            * np.mean(
                pipeline.classify(replace(cloud, xyz=new).take(order), Options()).labels == expected[order]
            )
            for name, (new, order) in guises.items()
        }

    def _named(self, seeds: np.ndarray) -> set[tuple[float, ...]]:
        """The places of the seeds that the mis-click warning counts."""
        samples = Samples.draw(
            SeededScene.of(replace(self.cloud, labels=seeds), self.prepared, Options()), None
        ).seeds
        return {tuple(samples.xyz[row]) for row, _ in misclicks.misfits(samples)}


TABLES = {
    table.__name__: table
    for table in (Trial.smoothing, Trial.counts, Trial.slips, Trial.confidence, Trial.added, Trial.guises)
}


def by_way_of_degrees(xyz: np.ndarray) -> np.ndarray:
    """Put a scan near Paris in Lambert-93, store it in degrees, and read it as `satpc` does."""
    x, y, z = (xyz - xyz.mean(axis=0) + (770_000, 6_850_000, 100)).T
    degrees = np.column_stack(
        [*np.round(Transformer.from_crs(2154, 4326, always_xy=True).transform(x, y), 9), z]
    )
    return io.units_from_wkt(None, degrees, "degrees")[1].to_metres(degrees)


def mean_iou(result: np.ndarray, truth: np.ndarray) -> float:
    return float(np.mean(list(scorecard.score(result, truth)[1].values())))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--draws", type=int, default=3)
    arguments = parser.parse_args()
    trials = {path.stem: Trial(path) for path in scenes(arguments.data)}

    for name in arguments.tables:
        means = {}
        for scene, trial in trials.items():
            rows = [TABLES[name](trial, draw) for draw in range(arguments.draws)]
            if rows[0]:
                titles, means[f"`{scene}`"] = rows[0], np.mean([list(row.values()) for row in rows], axis=0)
        means["Mean"] = np.mean(list(means.values()), axis=0)
        print_header(name.capitalize(), *titles)
        for scene, values in means.items():
            print_row(scene, *(f"{value:.1f}" for value in values))
        print()


if __name__ == "__main__":
    main()

"""The one way through: features, seeds, warm start, smooth and threshold. Arrays in, arrays out."""

from collections.abc import Callable
from functools import partial

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.engine.parallel import thread_limit
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.learning import relabelling, warm_start
from sat_pointcloud.lidar.learning.model import Model
from sat_pointcloud.lidar.learning.warm_start import WarmStart
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene, prepare
from sat_pointcloud.lidar.smoothing.result import Result
from sat_pointcloud.lidar.smoothing.sat import smooth


def run(
    cloud: Cloud,
    guess: Callable[[SeededScene], WarmStart],
    options: Options,
    report: Report,
    scene: Scene | None = None,
    trusted: bool = True,
) -> Result:
    """The method. Jobs differ only in `guess`, and in whether their labels are `trusted`."""
    with thread_limit(options.threads):
        with report.stage("features"):
            scene = scene or prepare(cloud, options)
            seeded = SeededScene.of(cloud, scene, options, trusted=trusted)
        with report.stage("warm start"):
            start = guess(seeded)
        with report.stage("smooth"):
            ranks, confidence = smooth(scene, start.scores, start.seeds, start.heights, options)
        codes, free = start.strata.split(start.codes[ranks], start.heights), start.free
        return Result.of(cloud, scene.rows[free], codes[free], confidence[free], options, report)


def classify(
    cloud: Cloud,
    options: Options,
    *,
    scene: Scene | None = None,
    model: Model | None = None,
    report: Report | None = None,
) -> Result:
    """Give a class to every unlabelled point, learning from the cloud's seeds unless given a model."""
    report, counts = report or Report(), LabelCounts.of(cloud, options)
    counts.check_unlabelled()
    if model:
        report.warnings += model.check_serves(cloud, options)
        return apply(model, cloud, options, report)
    guess = partial(
        warm_start.from_seeds, with_rules=counts.needs_rules(options), options=options, report=report
    )
    return run(cloud, guess, options, report, scene)


def apply(model: Model, cloud: Cloud, options: Options, report: Report) -> Result:
    """Classify with a model, and no questions asked."""
    with report.stage("features"):
        scene = prepare(cloud, options, model.frame)
    return run(cloud, partial(warm_start.from_model, model=model), options, report, scene)


def refine(cloud: Cloud, options: Options, *, report: Report | None = None) -> Result:
    """Clean a classified cloud. Any label may change, but for the classes in `options.keep`."""
    LabelCounts.of(cloud, options).check_labelled()
    return run(
        cloud, partial(relabelling.from_labels, options=options), options, report or Report(), trusted=False
    )

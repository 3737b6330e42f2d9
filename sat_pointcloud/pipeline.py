"""The one way through: features, seeds, warm start, smooth and threshold. Arrays in, arrays out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.engine.parallel import serial_blas, thread_limit
from sat_pointcloud.lidar.learning import relabelling, warm_start
from sat_pointcloud.lidar.learning.model import Model
from sat_pointcloud.lidar.learning.warm_start import WarmStart
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import Prepared, prepare
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.smoothing.result import Result
from sat_pointcloud.lidar.smoothing.sat import smooth


def run(
    cloud: Cloud,
    guess: Callable[[SeededScene], WarmStart],
    options: Options,
    report: Report,
    prepared: Prepared | None = None,
    trusted: bool = True,
) -> Result:
    """The method. Jobs differ only in `guess`, and in whether their labels are `trusted`."""
    with thread_limit(options.threads), serial_blas():
        with report.stage("features"):
            prepared = prepared or prepare(cloud, options)
            seeded = SeededScene.of(cloud, prepared, options, trusted=trusted)
        with report.stage("warm start"):
            start = guess(seeded)
        with report.stage("smooth"):
            codes, confidence = smooth(seeded, start, options)
        return Result.of_scene(cloud, prepared, codes, confidence, start.free, options, report)


def classify(
    cloud: Cloud,
    options: Options,
    *,
    prepared: Prepared | None = None,
    model: Model | None = None,
    report: Report | None = None,
) -> Result:
    """Give a class to every unlabelled point, from the cloud's seeds and the stock model, or from a model."""
    report, counts = report or Report(), LabelCounts.of(cloud, options)
    counts.check_unlabelled()
    if model:
        report.warnings += model.check_serves(cloud, options)
        return apply(model, cloud, options, report)
    if cloud.previous is None:
        counts.may_need_stock(options)
    return run(
        cloud,
        partial(warm_start.from_seeds, counts=counts, options=options, report=report),
        options,
        report,
        prepared,
    )


def apply(model: Model, cloud: Cloud, options: Options, report: Report) -> Result:
    """Classify with a model, and no questions asked."""
    with report.stage("features"):
        prepared = prepare(cloud, options, model.frame)
    return run(cloud, partial(warm_start.from_model, model=model, options=options), options, report, prepared)


def refine(cloud: Cloud, options: Options, *, report: Report | None = None) -> Result:
    """Clean a classified cloud. Any label may change, but for the classes in `options.keep`."""
    LabelCounts.of(cloud, options).check_labelled()
    guess = partial(relabelling.from_labels, options=options)
    return run(cloud, guess, replace(options, noise=False), report or Report(), trusted=False)

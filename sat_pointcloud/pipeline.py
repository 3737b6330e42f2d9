"""The whole method, a step a line. Arrays in, arrays out.

noise → features → stock model → terrain → seeds → warm start → graph → smooth and threshold
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sat_pointcloud import legacy
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.kernels.threads import serial_blas, thread_limit, together
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.model.trained import Trained
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import Distinct, Prepared, unlabelled_noise
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.smoothing.result import Result
from sat_pointcloud.lidar.smoothing.sat import Problem
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.stock.ground import on_seen_ground
from sat_pointcloud.lidar.stock.landscape import is_landscape
from sat_pointcloud.lidar.stock.plausibility import make_plausible
from sat_pointcloud.lidar.stock.recognition import Recognition
from sat_pointcloud.lidar.warm_start.model import from_model
from sat_pointcloud.lidar.warm_start.noisy_labels import from_labels
from sat_pointcloud.lidar.warm_start.seeds import from_seeds
from sat_pointcloud.lidar.warm_start.start import WarmStart


def prepare(cloud: Cloud, options: Options, frame: Frame | None = None) -> Prepared:
    """The first half of the method, which stays good while only the labels change."""
    with thread_limit(options.threads), serial_blas():
        distinct = Distinct.of(cloud, options)
        placed = Placed.of(cloud, distinct.rows, frame, options.features)
        noise = unlabelled_noise(cloud, placed, options)
        scene = Scene.of(cloud, placed.where(noise < 0), options.k)
        stock, outdoors = together(lambda: Recognition.of(scene), lambda: is_landscape(scene))
        if not outdoors and noise.max() >= 0:  # only land tells what is out of place
            return prepare(cloud, replace(options, noise=False), placed.frame)
        make_plausible(stock, scene)
        scene = on_seen_ground(scene, stock) if outdoors else scene
        return Prepared.of(distinct, noise, scene, stock, outdoors)


def run(
    cloud: Cloud,
    warm_start: Callable[[SeededScene], WarmStart],
    options: Options,
    report: Report,
    prepared: Prepared | None = None,
    trusted: bool = True,
) -> Result:
    """The second half. Jobs differ only in their `warm_start`, and in whether their labels are `trusted`."""
    with thread_limit(options.threads), serial_blas():
        with report.stage("features"):
            prepared = prepared or prepare(cloud, options)
            seeded = SeededScene.of(cloud, prepared, options, trusted=trusted)
        with report.stage("warm start"):
            start = warm_start(seeded)
        with report.stage("smooth"):
            problem = Problem.of(seeded, start, options)
            codes, confidence = problem.smoothed_and_thresholded(options)
        return Result.of_scene(cloud, prepared, codes, confidence, start.free, options, report)


def classify(
    cloud: Cloud,
    options: Options,
    *,
    prepared: Prepared | None = None,
    model: Trained | None = None,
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
        cloud, partial(from_seeds, counts=counts, options=options, report=report), options, report, prepared
    )


def apply(model: Trained, cloud: Cloud, options: Options, report: Report) -> Result:
    """Classify with a model, and no questions asked."""
    with report.stage("features"):
        prepared = legacy.PREPARE.get(model.version, prepare)(cloud, options, model.frame)
    return run(cloud, partial(from_model, model=model, options=options), options, report, prepared)


def refine(cloud: Cloud, options: Options, *, report: Report | None = None) -> Result:
    """Clean a classified cloud. Any label may change, but for the classes in `options.keep`."""
    LabelCounts.of(cloud, options).check_labelled()
    warm_start = partial(from_labels, options=options)
    return run(cloud, warm_start, replace(options, noise=False), report or Report(), trusted=False)

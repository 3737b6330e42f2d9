"""The whole method, a step a line. Arrays in, arrays out.

noise → features → stock model → ground → seeds → warm start → graph → smooth and threshold
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sat_pointcloud import legacy
from sat_pointcloud.core.classes import LOW_NOISE
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.kernels.threads import serial_blas, thread_limit
from sat_pointcloud.lidar.features.scene import Scene
from sat_pointcloud.lidar.ground.terrain import with_settled_ground
from sat_pointcloud.lidar.ground.water import settle_water
from sat_pointcloud.lidar.model.trained import Trained
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import Distinct, Prepared, recognised_noise, unlabelled_noise
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.smoothing.result import Result
from sat_pointcloud.lidar.smoothing.sat import Problem
from sat_pointcloud.lidar.smoothing.strays import without_stray_ground
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.placement import Placed
from sat_pointcloud.lidar.stock.landscape import is_landscape
from sat_pointcloud.lidar.stock.recognition import Embedder, Recognition, embed
from sat_pointcloud.lidar.stock.structures import settle_structures
from sat_pointcloud.lidar.stock.weights import Weights, shipped_weights
from sat_pointcloud.lidar.warm_start.model import from_model
from sat_pointcloud.lidar.warm_start.noisy_labels import from_labels
from sat_pointcloud.lidar.warm_start.seeds import from_seeds
from sat_pointcloud.lidar.warm_start.start import WarmStart

_THICK_HAZE = 0.002  # the share of a scan; so much low noise distorts the features of the rest


def prepare(
    cloud: Cloud,
    options: Options,
    frame: Frame | None = None,
    weights: Weights | None = None,
    embedder: Embedder = embed,
) -> Prepared:
    """The first half of the method, which stays good while only the labels change."""
    with thread_limit(options.threads), serial_blas():
        distinct, weights = Distinct.of(cloud, options), weights or shipped_weights()
        placed = Placed.of(cloud, distinct.rows, frame, options.features)
        noise = unlabelled_noise(cloud, placed, options)
        scene = Scene.of(cloud, placed.where(noise < 0), options.k)
        stock = Recognition.of(scene, weights, embedder)
        if not is_landscape(scene, stock):  # only land has ground, and tells what is out of place
            if noise.max() >= 0:
                return prepare(cloud, replace(options, noise=False), placed.frame, weights, embedder)
            return Prepared.of(distinct, noise, scene, stock, is_landscape=False)
        noise[haze := recognised_noise(cloud, placed, scene.rows[stock.noise], options)] = LOW_NOISE
        if len(haze) > _THICK_HAZE * len(scene):
            scene = Scene.of(cloud, placed.where(noise < 0), options.k)
            stock = Recognition.of(scene, weights, embedder)
        settle_structures(stock.parts, scene, stock.classes())
        settle_water(scene, stock)
        scene = with_settled_ground(scene, stock, options)
        return Prepared.of(distinct, noise, scene, stock, is_landscape=True)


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
            partition = problem.smooth_and_threshold(options)
            ranks = without_stray_ground(partition.labels.take(problem.nodes.of), seeded, start)
        return Result.of_scene(seeded, start, ranks, problem.confidence(partition, ranks), options, report)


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


def apply(
    model: Trained, cloud: Cloud, options: Options, report: Report, embedder: Embedder = embed
) -> Result:
    """Classify with a model, and no questions asked."""
    with report.stage("features"):
        prepared = prepare_for(model, cloud, options, embedder)
    return run(cloud, partial(from_model, model=model, options=options), options, report, prepared)


def prepare_for(model: Trained, cloud: Cloud, options: Options, embedder: Embedder = embed) -> Prepared:
    """As the scans were prepared that the model learnt from."""
    if model.version in legacy.PREPARE:
        return legacy.PREPARE[model.version](cloud, options, model.frame)
    return prepare(cloud, options, model.frame, model.weights, embedder)


def refine(cloud: Cloud, options: Options, *, report: Report | None = None) -> Result:
    """Clean a classified cloud. Any label may change, but for the classes in `options.keep`."""
    LabelCounts.of(cloud, options).check_labelled()
    warm_start = partial(from_labels, options=options)
    return run(cloud, warm_start, replace(options, noise=False), report or Report(), trusted=False)

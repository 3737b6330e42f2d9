"""One model from the seeds of many clouds, with one cloud in memory at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.kernels.threads import thread_limit
from sat_pointcloud.lidar.model.fitting import fit
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.lidar.seeds.automatic import sure_seeds
from sat_pointcloud.lidar.seeds.class_roles import assign_roles
from sat_pointcloud.lidar.seeds.delivery import Delivery
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import gauge_of
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.frame import Frame, winners
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for
from sat_pointcloud.lidar.stock.recognition import Embedder, embed
from sat_pointcloud.model_file import Model
from sat_pointcloud.pipeline import prepare

Source = Callable[[], Cloud]
Mapper = Callable[[Callable[[Source], Any], Sequence[Source]], Iterable[Any]]

_GLIMPSE_POINTS = 50_000


@dataclass(frozen=True, eq=False)
class Measured:
    """A cloud that has been read once, and is read again only to be learnt from."""

    source: Source
    counts: LabelCounts
    gauge: Gauge | None  # None if no point is usable


def measure(cloud: Cloud, options: Options) -> tuple[LabelCounts, Gauge | None]:
    counts = LabelCounts.of(cloud, options)
    return counts, gauge_of(cloud, options) if counts.size else None


def train(sources: Sequence[Source], options: Options, report: Report) -> Model:
    """A model to save. Each source is called twice."""
    check_init(options)
    with report.stage("seeds"):
        measured = [Measured(source, *measure(source(), options)) for source in sources]
    return learn(measured, options, report)


def check_init(options: Options) -> None:
    if options.init != "forest":
        raise SatpcError(f"--init {options.init} gives no model that other tiles can use: use --init forest.")


def learn(
    taught: Sequence[Measured],
    options: Options,
    report: Report,
    run_each: Mapper = map,
    *,
    to_save: bool = True,
    others: Sequence[Measured] = (),
    embedder: Embedder = embed,
) -> Model:
    """`run_each` is `map`, or anything like it that keeps the order.

    A model `to_save` must serve other scans, and any other only the survey that the clouds are from. The
    `others` teach nothing, but have their say in the frame.
    """
    with report.stage("seeds"):
        counts = reduce(add, (each.counts for each in taught))
        with_stock = counts.may_need_stock(options)
        report.seeds = dict(counts.seeds)
        frame = frame_for([each.gauge for each in (*taught, *others) if each.gauge], options.features)
    with report.stage("features"):
        useful = [each.source for each in taught if each.gauge]
        sample = partial(
            _sample, frame, with_stock, bool(counts.seeds), options, embedder if counts.seeds else embed
        )

        def drawn(sources: Sequence[Source]) -> Samples:
            return reduce(Samples.plus, run_each(sample, sources))

        if counts.seeds:
            samples = drawn(useful)
        else:  # there is nothing to learn but whether this is a landscape, which a glimpse mostly shows
            useful = useful[:: len(useful) // 2 + 1]
            samples = drawn([partial(_glimpse, useful[0], options)])
            samples = samples if samples.outdoors.any() else drawn(useful)
    with report.stage("train"), thread_limit(options.threads):
        return Model(
            **vars(fit(*assign_roles(samples, counts, options, report, to_save=to_save), frame, options))
        )


def complete_classes(cloud: Cloud, options: Options) -> set[int]:
    """The classes that were delivered whole in this cloud, and not clicked."""
    with thread_limit(options.threads):
        seeded = SeededScene.of(cloud, prepare(cloud, options), options)
        samples = Samples.draw(seeded, None, with_features=False)
    return set(Delivery.of(samples, LabelCounts.of(cloud, options), options).complete)


def _glimpse(source: Source, options: Options) -> Cloud:
    """A square of a cloud's own points, around their middle."""
    cloud = source()
    counted = masks.usable(cloud, options)
    rows = np.flatnonzero(counted if cloud.margin is None else counted & ~cloud.margin)
    xy = cloud.xyz[rows, :2]
    distances = np.abs(xy - np.median(xy, axis=0)).max(axis=1)
    return cloud.take(np.sort(rows[winners(distances, _GLIMPSE_POINTS)]))


def _sample(
    frame: Frame, with_stock: bool, with_features: bool, options: Options, embedder: Embedder, source: Source
) -> Samples:
    cloud = source()
    with thread_limit(options.threads):
        seeded = SeededScene.of(cloud, prepare(cloud, options, frame, None, embedder), options)
        return Samples.draw(seeded, sure_seeds(seeded) if with_stock else None, with_features)

"""One model from the seeds of many clouds, with one cloud in memory at a time."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from operator import add
from typing import Any

from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.kernels.threads import thread_limit
from sat_pointcloud.lidar.model.fitting import fit
from sat_pointcloud.lidar.seeds.automatic import sure_seeds
from sat_pointcloud.lidar.seeds.class_roles import assign_roles
from sat_pointcloud.lidar.seeds.delivery import Delivery
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.preparation import gauge_of
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.spatial.frame import Frame
from sat_pointcloud.lidar.spatial.gauge import Gauge, frame_for
from sat_pointcloud.model_file import Model
from sat_pointcloud.pipeline import prepare

Source = Callable[[], Cloud]
Mapper = Callable[[Callable[[Source], Any], Sequence[Source]], Iterable[Any]]


def train(
    sources: Sequence[Source],
    options: Options,
    report: Report,
    run_each: Mapper = map,
    *,
    to_save: bool = True,
    others: Sequence[Source] = (),
) -> Model:
    """`run_each` is `map`, or anything like it that keeps the order. Each source is called twice.

    A model `to_save` must serve other scans, and any other only the survey that the clouds are from. The
    `others` teach nothing, but have their say in the frame.
    """
    if options.init != "forest":
        raise SatpcError(f"--init {options.init} gives no model that other tiles can use: use --init forest.")
    with report.stage("seeds"):
        each, gauges = zip(*run_each(partial(_survey, options), sources), strict=True)
        counts = reduce(add, each)
        with_stock = counts.may_need_stock(options)
        report.seeds = dict(counts.seeds)
        more = [gauge for _, gauge in run_each(partial(_survey, options), others)]
        frame = frame_for([gauge for gauge in (*gauges, *more) if gauge], options.features)
    with report.stage("features"):
        useful = [source for source, gauge in zip(sources, gauges, strict=True) if gauge]
        if not counts.seeds:  # there is nothing to learn, but for whether this is a landscape
            useful = useful[:: len(useful) // 2 + 1]
        samples = reduce(
            Samples.plus, run_each(partial(_sample, frame, with_stock, bool(counts.seeds), options), useful)
        )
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


def _survey(options: Options, source: Source) -> tuple[LabelCounts, Gauge | None]:
    cloud = source()
    counts = LabelCounts.of(cloud, options)
    return counts, gauge_of(cloud, options) if counts.size else None


def _sample(frame: Frame, with_stock: bool, with_features: bool, options: Options, source: Source) -> Samples:
    cloud = source()
    with thread_limit(options.threads):
        seeded = SeededScene.of(cloud, prepare(cloud, options, frame), options)
        return Samples.draw(seeded, sure_seeds(seeded) if with_stock else None, with_features)

"""The option `heights`, for every door. It loads nothing unless it is asked for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from sat_pointcloud.core.classes import GROUND, TERRAIN, kind_of
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.units import Units

if TYPE_CHECKING:
    from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
    from sat_pointcloud.model_file import Model
    from sat_pointcloud.pipeline import Result


def check_cloud(cloud: Cloud, model: Model | None, options: Options) -> None:
    if options.heights:
        from sat_pointcloud.lidar.seeds.label_counts import LabelCounts

        codes = [*np.unique(cloud.labels).tolist(), *(model.classes if model else ())]
        check_ground(LabelCounts.of(cloud, options), codes, model, options)


def check_ground(counts: LabelCounts, codes: Iterable[int], model: Model | None, options: Options) -> None:
    """Refuse, before the slow work, a run that cannot give any ground. Labels and models hold `codes`."""
    if not options.heights or (set(codes) - set(options.unlabelled)) & set(TERRAIN):
        return
    supplies = options.auto_seeds and (counts.asks_for_stock(options) or counts.plentiful or options.complete)
    if model or not supplies or (options.find and GROUND not in map(kind_of, options.find)):
        cure = "train the model on some" if model else "label some, or add --find ground"
        raise SatpcError(f"--heights needs ground (class 2), and this run would give none: {cure}.")


def of_result(cloud: Cloud, result: Result, units: Units, options: Options) -> np.ndarray | None:
    """(n,) float32, in the unit of the scan's own z."""
    if not options.heights:
        return None
    from sat_pointcloud.products.terrain import heights_above_ground

    with result.report.stage("heights"):
        heights = heights_above_ground(replace(cloud, labels=result.labels)) / units.vertical
    result.report.warnings += unknown(int(np.isnan(heights).sum()) - result.report.non_finite)
    return heights.astype(np.float32)


def unknown(points: int) -> list[str]:
    """The warning for so many points with no height."""
    from sat_pointcloud.products.terrain import SPAN

    return [f"{points:,} points have no ground within {SPAN:g} m, so their height is NaN."] * (points > 0)

"""The warm start from the scan's own seeds, from the stock model's, and from the last result's."""

from __future__ import annotations

from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.model.fitting import fit
from sat_pointcloud.lidar.seeds.automatic import remembered_seeds, sure_seeds
from sat_pointcloud.lidar.seeds.class_roles import assign_roles
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.seeds.seeded_scene import SeededScene
from sat_pointcloud.lidar.warm_start.baselines import without_forest
from sat_pointcloud.lidar.warm_start.model import from_model
from sat_pointcloud.lidar.warm_start.start import WarmStart


def from_seeds(seeded: SeededScene, counts: LabelCounts, options: Options, report: Report) -> WarmStart:
    """Learn from the scan's own seeds, and from the stock model's where those leave classes out."""
    previous, automatic = seeded.previous, None
    if previous is not None:
        automatic = remembered_seeds(seeded, previous, options)
    elif counts.may_need_stock(options):
        automatic = sure_seeds(seeded)
    samples = Samples.draw(seeded, automatic, with_features=bool(counts.seeds) or options.init == "svm")
    samples, delivery = assign_roles(samples, counts, options, report, correcting=previous is not None)
    if options.init == "forest":
        return from_model(seeded, fit(samples, delivery, seeded.scene.frame, options), options)
    return without_forest(seeded, samples, delivery, automatic, options)

"""From samples to a model."""

import numpy as np

from sat_pointcloud.core.classes import GROUND, HIGH_VEGETATION, VEGETATION, class_name
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.learning import vetting
from sat_pointcloud.lidar.learning.forest import USUAL_TRIES, Forest
from sat_pointcloud.lidar.learning.model import Model
from sat_pointcloud.lidar.learning.priors import class_priors
from sat_pointcloud.lidar.learning.samples import Samples
from sat_pointcloud.lidar.learning.strata import Strata
from sat_pointcloud.lidar.seeds import masks
from sat_pointcloud.lidar.spatial.frame import Frame

_TREES = 128
_SEEDS_PER_TRY, _MOST_TRIES = 36, 36
_NAMED_MISFITS = 5


def review(samples: Samples, with_rules: bool, report: Report) -> Samples:
    """Vet the seeds, and tell the user what the rules added and which of their own look wrong."""
    samples = vetting.reconciled(samples)
    seeds = samples.seeds
    if with_rules:
        _report_rules(seeds, report)
    if misfits := vetting.misfits(seeds):
        named = [
            f"{class_name(seeds.codes[row])} at {report.place(seeds.xyz[row])} looks like "
            + ("vegetation" if rival in VEGETATION else class_name(rival))
            for row, rival in misfits[:_NAMED_MISFITS]
        ]
        more = f"; and {len(misfits) - len(named):,} more" if len(misfits) > len(named) else ""
        report.warnings.append(
            f"Check for mis-clicks. These seeds disagree with their surroundings: {'; '.join(named)}{more}."
        )
    return samples


def fit(samples: Samples, frame: Frame, options: Options) -> Model:
    seeds = samples.seeds
    codes, ranks = np.unique(seeds.codes, return_inverse=True)
    forest = Forest.fit(seeds.features, ranks, len(codes), _TREES, tries=_tries(seeds))
    priors = class_priors(forest, samples)
    return Model(frame, forest, tuple(codes.tolist()), tuple(priors.tolist()), strata(seeds, options))


def strata(seeds: Samples, options: Options) -> Strata:
    """Automatic vegetation is cut where the options say, and the user's where the seeds say."""
    if (seeds.by_rule & (seeds.codes == HIGH_VEGETATION)).any():
        return Strata(VEGETATION, options.vegetation_heights)
    return Strata.from_seeds(seeds.codes, seeds.heights, options.vegetation_heights)


def _report_rules(seeds: Samples, report: Report) -> None:
    report.auto_seeds = masks.count_codes(seeds.codes[seeds.by_rule])
    if report.auto_seeds:
        report.notes.append(
            f"Used {sum(report.auto_seeds.values()):,} automatic seeds, found by rules for ground, "
            "vegetation and buildings. For a better result or other classes, label about 20 points of each "
            "class yourself."
        )
    elif len(np.unique(seeds.codes)) > 1 or GROUND in seeds.codes:
        report.warnings.append("The rules found no automatic seeds, so only the scan's own labels were used.")
    else:
        raise SatpcError(
            "Automatic seeds need an outdoor scan with open ground, and this looks like one object, a "
            "room or a mere handful of points: label a few points of two classes or more, or check --units."
        )


def _tries(seeds: Samples) -> int:
    """Many true labels repay a harder search for splits. On rule seeds it would only find the rules again."""
    if seeds.by_rule.any():
        return USUAL_TRIES
    return int(np.clip(len(seeds.codes) / _SEEDS_PER_TRY, USUAL_TRIES, _MOST_TRIES))

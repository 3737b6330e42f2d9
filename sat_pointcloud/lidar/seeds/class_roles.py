"""Decide what the labels are, and tell the user: what is kept, what is found, and what looks wrong."""

from dataclasses import replace

import numpy as np

from sat_pointcloud.core.classes import KINDS, VEGETATION, class_name, kind_of
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.seeds import masks, misclicks
from sat_pointcloud.lidar.seeds.delivery import Delivery
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.seeds.precedence import reconciled
from sat_pointcloud.lidar.seeds.samples import Samples
from sat_pointcloud.lidar.spatial.neighbours import nearest
from sat_pointcloud.lidar.stock.landscape import FEWEST_POINTS, LEAST_PLOT
from sat_pointcloud.lidar.stock.parts import CODES, TO_CLASSES

_NAMED_MISFITS = 5
_LARGE_SHARE = 0.05  # of the scan
_STRAY_SEEDS = 0.1  # so many of a class may lie on another kind of thing, without standing for it
_SURE = 0.8


def assign_roles(
    samples: Samples,
    counts: LabelCounts,
    options: Options,
    report: Report,
    *,
    to_save: bool = False,
    correcting: bool = False,
) -> tuple[Samples, Delivery]:
    """The samples to learn from, and the part that each class plays.

    A model `to_save` learns every class. If `correcting`, the automatic seeds are from the last result.
    """
    samples = samples.take(np.argsort(samples.tickets, kind="stable"))  # tiles give them in another order
    delivery = Delivery.of(samples, counts, options)
    if to_save:
        delivery = _for_other_scans(delivery, samples, counts, options)
    elif correcting:
        remembered = set(samples.codes[samples.automatic].tolist()) - set(delivery.complete)
        if remembered:
            delivery = replace(delivery, supplied=(), remembered=tuple(sorted(remembered)))
    if not delivery.supplied:
        _check_rivals(delivery, samples, counts, options, report)
    if delivery.remembered or (delivery.supplied and delivery.clicked):
        samples, delivery = reconciled(samples, delivery)
    else:
        samples = samples.take(~samples.automatic | np.isin(samples.codes, delivery.supplied))

    report.complete, report.supplied = list(delivery.complete), list(delivery.supplied)
    report.auto_seeds = masks.count_codes(samples.codes[samples.automatic]) if delivery.supplied else {}
    if delivery.complete:
        report.notes.append(f"{delivery} --clicked and --complete say otherwise.")
    elif delivery.supplied:
        report.notes.append(
            f"{delivery} To correct these automatic seeds, or for other classes, label a few points."
        )
    elif set(delivery.remembered) <= set(delivery.clicked):
        report.warnings += _unseeded_kinds(samples.take(~samples.automatic), report)
    if delivery.clicked:
        report.warnings += _mis_clicks(samples.seeds, delivery, report)
    return samples, delivery


def _for_other_scans(delivery: Delivery, samples: Samples, counts: LabelCounts, options: Options) -> Delivery:
    """A classified scan has a little left over, which is no reason to give its model more classes."""
    lacking = (samples.unlabelled.parts @ TO_CLASSES)[
        :, np.isin(CODES, [*KINDS]) & np.isin(CODES, delivery.supplied)
    ]
    share = lacking.sum() / max(len(lacking), 1) * counts.unlabelled / counts.size
    wanted = share > _LARGE_SHARE or counts.asks_for_stock(options) or len(counts.seeds) < 2
    return replace(
        delivery, complete=(), clicked=tuple(sorted(counts.seeds)), supplied=delivery.supplied * bool(wanted)
    )


def _check_rivals(
    delivery: Delivery, samples: Samples, counts: LabelCounts, options: Options, report: Report
) -> None:
    """With no classes from the stock model, one of the user's could spread over all for want of a rival."""
    spreading = {*delivery.clicked, *delivery.remembered}
    wanted = options.auto_seeds and bool(counts.asks_for_stock(options) or delivery.complete)
    if wanted and not (samples.outdoors.any() or delivery.remembered):
        if len(spreading) < 2:
            raise _no_landscape(samples, counts, delivery)
        report.warnings.append(
            "This is no outdoor scan, so there are no automatic seeds: only its own labels were used."
        )
    elif len(spreading | set(delivery.complete)) < 2:
        raise SatpcError(
            f"{_named(spreading | set(delivery.complete))} would spread over the whole scan, having no "
            "rival: label points of another class" + (", or leave out --previous." if wanted else ".")
        )
    elif not spreading:
        raise SatpcError(
            "Every labelled class is complete, so none is left for the other points: "
            "label a few of those, or drop --no-auto-seeds or --complete."
        )


def _named(codes: set[int]) -> str:
    return "".join(f"Class {code} ({class_name(code)})" for code in codes)


def _no_landscape(samples: Samples, counts: LabelCounts, delivery: Delivery) -> SatpcError:
    area = np.ptp(samples.xyz[:, :2], axis=0).prod()
    if counts.size < FEWEST_POINTS:
        cause, other_cure = f"this has only {counts.size} points", ""
    elif area < LEAST_PLOT:
        cause, other_cure = f"this covers {area:.2g} m², like one object", ", or check --units"
    else:
        cause, other_cure = "this has neither, like one object or a room", ", or check --up"
    if delivery.complete and len(counts.seeds) > 1:
        other_cure = f", or let all spread with --clicked {','.join(map(str, delivery.complete))}"
    return SatpcError(
        f"Automatic seeds need an outdoor scan with open ground or plants, and {cause}: "
        f"label a few points of two classes or more{other_cure}."
    )


def _unseeded_kinds(samples: Samples, report: Report) -> list[str]:
    """Warn of a large standard class that no seeds stand for, since it will be given some other class."""
    unlabelled, seeds, warnings = samples.unlabelled, samples.seeds, []
    beliefs = unlabelled.parts @ TO_CLASSES
    seeded = np.max(
        [seeds.parts[seeds.codes == code].mean(axis=0) for code in set(seeds.codes)] @ TO_CLASSES, axis=0
    )
    named = set(map(kind_of, np.unique(seeds.codes).tolist()))
    for rank, code in enumerate(CODES.tolist()):
        found = unlabelled.xyz[beliefs[:, rank] > _SURE]
        if (
            samples.outdoors.all()
            and code in KINDS.keys() - named
            and seeded[rank] < _STRAY_SEEDS
            and len(found) > _LARGE_SHARE * len(beliefs)
        ):
            thickest = found[nearest((found - found[0]).astype(np.float32), 20)[1][:, -1].argmin()]
            warnings.append(
                f"About {len(found) / len(beliefs):.0%} of the scan looks like {KINDS[code]} "
                f"and like none of your seeds, as at {report.place(thickest)}, so its class is likely wrong: "
                "label a few points there, or pass --add-auto-seeds."
            )
    return warnings


def _mis_clicks(seeds: Samples, delivery: Delivery, report: Report) -> list[str]:
    misfits = [
        (row, rival) for row, rival in misclicks.misfits(seeds) if seeds.codes[row] in delivery.clicked
    ]
    named = [
        f"{class_name(seeds.codes[row])} at {report.place(seeds.xyz[row])} looks like "
        + ("vegetation" if rival in VEGETATION else class_name(rival))
        for row, rival in misfits[:_NAMED_MISFITS]
    ]
    more = f"; and {len(misfits) - len(named):,} more" if len(misfits) > len(named) else ""
    return [
        f"Check for mis-clicks. These seeds disagree with their surroundings: {'; '.join(named)}{more}."
    ] * bool(named)

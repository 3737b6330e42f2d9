"""Which files of a folder are one survey. It may hold scattered plots, or samples from several countries."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from sat_pointcloud import io
from sat_pointcloud.core.classes import GROUND, class_name
from sat_pointcloud.core.options import Options
from sat_pointcloud.runs import learning
from sat_pointcloud.runs.tiling.survey import Sheet, Survey, connected, total_counts
from sat_pointcloud.runs.tiling.workspace import Workspace

Site = list[Sheet]

_SEAM = 0.5  # of a tile's width; round plots that touch do so along less
_WITNESSES = 3  # files that are asked whether a class was delivered


def separate_surveys(space: Workspace) -> list[Site]:
    """Files belong together if they are tiles of one site, or if any needs another's seeds."""
    options, sites = space.options, _sites(space.survey)
    if len(sites) == 1 or options.seeds or not (options.auto_seeds or options.model):
        return [list(space.survey.sheets)]
    if options.model:
        return sites
    return [survey for kin in _kindred(sites) for survey in _sharing_clicks(space, kin)]


def _sites(survey: Survey) -> list[Site]:
    """Neighbours hang together, but two small ones only if they touch and one is a tile."""
    small = {sheet: sheet.outline for sheet in survey.sheets if sheet.outline}
    number = {sheet: rank for rank, sheet in enumerate(survey.sheets)}
    pairs = [(a, b) for a in survey.sheets for b in survey.neighbours[a] if number[a] < number[b]]
    contacts = {(a, b): small[a].contact(small[b]) for a, b in pairs if a in small and b in small}
    touching = {pair: share for pair, share in contacts.items() if share is not None}
    links = [pair for pair in pairs if pair not in contacts or touching.get(pair, 0) > _SEAM]
    tiles = {sheet for pair in links for sheet in pair}
    links += [pair for pair in touching if tiles.intersection(pair)]
    ends = np.array([(number[a], number[b]) for a, b in links], int).reshape(-1, 2).T
    return connected(survey.sheets, csr_array((np.ones(len(links)), tuple(ends)), shape=(len(number),) * 2))


def _kindred(sites: list[Site]) -> list[list[Site]]:
    """Deliveries that are stored in different ways have nothing to teach each other."""
    kin: dict[Hashable, list[Site]] = defaultdict(list)
    for site in sites:
        kin[_make(max(site, key=lambda sheet: sheet.scan.count).scan)].append(site)
    counts = [total_counts(_sheets(alike)) for alike in kin.values()]
    return list(kin.values()) if all(each.unlabelled and each.plentiful for each in counts) else [sites]


def _sharing_clicks(space: Workspace, sites: list[Site]) -> list[Site]:
    """The sites as one survey if some lack a class that is clicked in others, and else as they are."""
    options, sheets = space.options, _sheets(sites)
    held = [set(total_counts(site).seeds) for site in sites]
    # Ground by itself teaches nothing, since the stock model then supplies the classes.
    delivered = {GROUND, *options.complete} - {*options.clicked}
    judged: set[Sheet] = set()
    for code in sorted(set.union(*held) - set.intersection(*held)):
        holders = sorted(
            (sheet for sheet in sheets if code in sheet.counts.seeds),
            key=lambda sheet: -sheet.counts.seeds[code],
        )
        for sheet in [sheet for sheet in holders if sheet.counts.plentiful][:_WITNESSES]:
            if code not in delivered and sheet not in judged:
                judged.add(sheet)
                delivered |= _complete_classes(space, sheet, code)
        if code not in delivered:
            space.report.notes.append(
                f"Class {code} ({class_name(code)}) is clicked in {holders[0].scan.path.name} and some files "
                f"lack it, so {len(sheets):,} files are one survey and share their seeds. "
                f"If it was delivered, say --complete {code}."
            )
            return [sheets]
    return sites


def _complete_classes(space: Workspace, sheet: Sheet, code: int) -> set[int]:
    task = partial(_judge, code=code, options=space.options, points=space.resources.capacity(space.options))
    with space.report.stage("seeds"):
        [complete] = space.runner.attempt(task, [sheet.scan])
    return complete if isinstance(complete, set) else set()


def _judge(scan: io.Scan, code: int, options: Options, points: int) -> set[int]:
    """Of a file that does not fit in memory, the part with most of the class speaks for all."""
    cloud = max(scan.chunks(points), key=lambda chunk: np.count_nonzero(chunk.labels == code))
    return learning.complete_classes(cloud, options)


def _sheets(sites: Sequence[Site]) -> list[Sheet]:
    return [sheet for site in sites for sheet in site]


def _make(scan: io.Scan) -> Hashable:
    """What the files of one survey have in common."""
    return scan.crs and scan.crs.to_2d().name, tuple((field.name, field.scale) for field in scan.fields)

"""One model for a whole survey, from as little of it as holds enough seeds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from operator import add
from typing import NamedTuple, TypeVar

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.lidar.seeds.label_counts import LabelCounts
from sat_pointcloud.lidar.spatial.gauge import Gauge
from sat_pointcloud.lidar.stock.recognition import embed
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs import learning
from sat_pointcloud.runs.learning import Measured
from sat_pointcloud.runs.tiling.seeding import Seeding, Source
from sat_pointcloud.runs.tiling.survey import Sheet
from sat_pointcloud.runs.tiling.workspace import Workspace

Item = TypeVar("Item")

_SPREAD = 8  # pieces that stand for a class which is labelled all over
_PLENTY = 10_000  # seeds of one class: several times what training keeps


class Piece(NamedTuple):
    read: Source
    skim: Source  # enough to count and to measure it, and quicker


def train(space: Workspace, seeding: Seeding, to_save: bool = False) -> Model:
    """Choose files by what the survey found, then pieces of them by the seeds that really fell there."""
    survey, options = space.survey, space.options
    learning.check_init(options)
    with_stock = (survey.counts + LabelCounts(seeding.codes, 0)).may_need_stock(options)
    chosen = set(choose(survey.sheets, [sheet.counts for sheet in survey.sheets], with_stock))
    pieces = _pieces(
        space, seeding, [sheet for sheet in survey.sheets if sheet in chosen or seeding.touches(sheet)]
    )
    # One file gets the frame that it would get whole, so that the size of the memory changes little.
    is_one_file = len(survey.sheets) == 1
    if not is_one_file and len(pieces) > _SPREAD:  # counting is cheaper than measuring those that go unused
        pieces = _teachers(pieces, _count_seeds(space, seeding, pieces), options)
        measured = taught = _measured(space, seeding, pieces)[0]
    else:
        measured, matches = _measured(space, seeding, pieces)
        space.report.warnings += seeding.warnings(survey, matches)
        taught = _teachers(measured, [each.counts for each in measured], options)
    others = [each for each in measured if each not in taught] if is_one_file else []
    embedder = embed if to_save else space.embeddings.keep
    return learning.learn(
        taught, options, space.report, space.runner.map, to_save=to_save, others=others, embedder=embedder
    )


def check_seeds(space: Workspace, seeding: Seeding) -> None:
    """Account for the seed files as `train` would, in a run that brings its own model."""
    _count_seeds(space, seeding, _pieces(space, seeding, list(filter(seeding.touches, space.survey.sheets))))


def choose(pieces: Sequence[Item], label_counts: Sequence[LabelCounts], with_stock: bool) -> list[Item]:
    """Every piece with a scarce class, and an even spread of those with a plentiful one.

    If the stock model may be needed, it gets an even spread of all the pieces.
    """
    chosen = _spread(np.array([counts.size for counts in label_counts])) if with_stock else set()
    for code in {code for counts in label_counts for code in counts.seeds}:
        chosen |= _spread(np.array([counts.seeds[code] for counts in label_counts]))
    return [pieces[number] for number in sorted(chosen)]


def _teachers(pieces: Sequence[Item], label_counts: Sequence[LabelCounts], options: Options) -> list[Item]:
    return choose(pieces, label_counts, reduce(add, label_counts).may_need_stock(options))


def _spread(counts: np.ndarray) -> set[int]:
    """The pieces at equal steps through the running count, so that a sliver is seldom one of them."""
    running, picks = np.cumsum(counts), _SPREAD
    while picks < np.count_nonzero(counts):
        picked = np.unique(np.searchsorted(running, (np.arange(picks) + 0.5) / picks * running[-1]))
        if counts[picked].sum() >= _PLENTY:
            return set(picked.tolist())
        picks *= 2
    return set(np.flatnonzero(counts).tolist())


def _pieces(space: Workspace, seeding: Seeding, sheets: Sequence[Sheet]) -> list[Piece]:
    """Clouds that cover these sheets.

    A site that fits in memory is one cloud, and so gets the very model that it would get as one file.
    """
    wanted, capacity = set(sheets), space.resources.capacity(space.options)
    pieces: list[Piece] = []
    sizes: list[int] = []
    to_cut: list[Sheet] = []
    for site in space.survey.sites:
        if (size := sum(sheet.scan.count for sheet in site)) > capacity:
            to_cut += [sheet for sheet in site if sheet in wanted]
        elif wanted.intersection(site):
            whole = partial(_merged, [sheet.scan for sheet in site])
            pieces.append(Piece(whole, whole))
            sizes.append(size)
    space.resources.check_workers_fit(space.options, sizes)  # a whole site may be larger than any tile
    for tiles in space.tiles(to_cut):
        if isinstance(tiles, SatpcError):
            raise tiles
        pieces += [Piece(tile.read, seeding.skim(tile)) for tile in tiles]
    return pieces


def _merged(scans: Sequence[io.Scan]) -> Cloud:
    return Cloud.concatenate([scan.read() for scan in scans])


def _measured(
    space: Workspace, seeding: Seeding, pieces: Sequence[Piece]
) -> tuple[list[Measured], list[io.Matches]]:
    with space.report.stage("seeds"):
        found = space.runner.map(partial(_measure, seeding), [piece.skim for piece in pieces])
    measured = [
        Measured(seeding.source(piece.read), counts, gauge)
        for piece, (counts, gauge, _) in zip(pieces, found, strict=True)
    ]
    return measured, [matches for *_, matches in found]


def _measure(seeding: Seeding, read: Source) -> tuple[LabelCounts, Gauge | None, io.Matches]:
    cloud, matches = seeding.place(read())
    return *learning.measure(cloud, seeding.options), matches


def _count_seeds(space: Workspace, seeding: Seeding, pieces: Sequence[Piece]) -> list[LabelCounts]:
    with space.report.stage("seeds"):
        counted = space.runner.map(seeding.count, [piece.skim for piece in pieces])
        space.report.warnings += seeding.warnings(space.survey, [matches for _, matches in counted])
    return [counts for counts, _ in counted]

"""`satpc check`: from a classified scan or survey to its doubtful places, its accuracy and its page."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from sat_pointcloud import io
from sat_pointcloud.io.checkpoints import read_checkpoints
from sat_pointcloud.io.fields import CONFIDENCE
from sat_pointcloud.io.page import check_page_name, write_page
from sat_pointcloud.io.places import check_not_being_edited, check_places_name, write_places
from sat_pointcloud.products import doubts
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.places import SQUARE, Place, least_doubt
from sat_pointcloud.products.views import Section
from sat_pointcloud.runs.products import checkpoints as accuracy
from sat_pointcloud.runs.products import page_data
from sat_pointcloud.runs.products.inspection import Inspection, part_of
from sat_pointcloud.runs.products.job import Job, Request

_MOST_PLACES = 10_000
_BLOCK_CELLS = 250_000
_MEASURES = ("intensity", "return_number", "number_of_returns", "rgb")


def check_survey(
    request: Request, page: Path | None, places_file: Path | None, checkpoints: Path | None, stock_model: bool
) -> dict[str, Any]:
    plane, report = request.plane, request.report
    if page:
        check_page_name(page)
    if places_file:
        check_places_name(places_file)
        check_not_being_edited(places_file)
    for target in request.targets if checkpoints else ():
        io.check_target(target, *filter(None, [checkpoints]))
    surveyed = read_checkpoints(checkpoints, plane) if checkpoints else None
    spots = surveyed.xyz * plane.scale if surveyed else np.empty((0, 3))
    _use_confidence(request, stock_model)

    with request.started(("extra", *(_MEASURES if stock_model else ()))) as job:
        job.check_ground()
        if surveyed:
            accuracy.check_near(surveyed, spots, job.tally.bounds, plane)
        picture = page_data.Picture.for_(job) if page else None
        inspections = _inspections(job, spots, picture.grid if picture else None, stock_model)
        with report.stage("inspect"):
            counts, levels = _inspect(job, inspections, spots, picture)
            found = _worst_places(job, inspections, least_doubt(counts))
        places = [place for place, _ in found]
        summary = {
            "classes": [
                {key: each[key] for key in ("code", "name", "points")} for each in report.to_json()["classes"]
            ],
            "doubtful_share": sum(len(place.cells) for place in places) / max(int(counts.sum()), 1),
            "places": [_described(rank, place, request) for rank, place in enumerate(places, 1)],
            "checkpoints": surveyed and accuracy.summary(surveyed, levels / plane.scale[2], plane, report),
        }
        with report.stage("write"), ExitStack() as drafts:  # none takes its name until all are whole
            if places_file:
                outlines = shapely.transform(
                    [place.outline() for place in places], lambda xy: xy / plane.scale[:2]
                )
                draft = drafts.enter_context(io.replacing(places_file))
                write_places(draft, summary["places"], outlines, plane.crs)  # type: ignore[arg-type]
            if page and picture:
                sections = _sections(job, found[: page_data.PLACES])
                data = page_data.of(request, summary, picture, places, sections)
                write_page(drafts.enter_context(io.replacing(page)), data)
    return summary


def _use_confidence(request: Request, stock_model: bool) -> None:
    """Only our own field is known to run from 0 to 1."""
    if all(
        any(field.name == CONFIDENCE and field.dtype.kind == "f" for field in scan.fields)
        for scan in request.scans
    ):
        for scan in request.scans:
            scan.use_features([CONFIDENCE])
    elif not stock_model:
        request.report.notes.append("With no Confidence and no stock model, only shapes and gaps are judged.")


def _inspections(job: Job, spots: np.ndarray, picture: Grid | None, stock_model: bool) -> list[Inspection]:
    request = job.request
    capacity = request.resources.tile_capacity(request.options)
    grid = job.grid((doubts.CELL, doubts.CELL))
    blocks = job.store.blocks(grid, capacity // 2, min(_BLOCK_CELLS, capacity), request.max_gap + 1, SQUARE)
    return [
        Inspection(
            block,
            job.rasteriser(block.box),
            spots[block.box.holds(spots)],
            picture and part_of(picture, block),
            stock_model,
            capacity,
            job.scratch / f"{number}.doubts.npz",
        )
        for number, block in enumerate(blocks)
    ]


def _inspect(
    job: Job, inspections: Sequence[Inspection], spots: np.ndarray, picture: page_data.Picture | None
) -> tuple[np.ndarray, np.ndarray]:
    """The histogram of all doubts, and the terrain at the checkpoints. This also fills in the picture."""
    counts, levels, lacking = np.zeros(1, np.int64), np.full(len(spots), np.nan), 0
    for inspection, findings in zip(inspections, job.workers.each(inspections, alone=True), strict=True):
        counts = counts + findings.histogram
        levels[inspection.block.box.holds(spots)] = findings.levels
        lacking += findings.lacks_opinion
        if picture and inspection.picture and findings.picture:
            picture.put(inspection.picture, *findings.picture)
    if lacking:
        job.request.report.warnings.append(
            f"The stock model has no opinion of {lacking:,} of the scan's {len(inspections):,} parts."
        )
    return counts, levels


def _worst_places(
    job: Job, inspections: Sequence[Inspection], least: float
) -> list[tuple[Place, Inspection]]:
    every = ((place, inspection) for inspection in inspections for place in inspection.places(least))
    found = heapq.nlargest(_MOST_PLACES + 1, every, key=lambda pair: (pair[0].score, *pair[0].xyz[:2]))
    if len(found) > _MOST_PLACES:
        job.request.report.warnings.append(
            f"Only the worst {_MOST_PLACES:,} places are kept: check a part of the survey to see the rest."
        )
    return found[:_MOST_PLACES]


def _described(rank: int, place: Place, request: Request) -> dict[str, Any]:
    x, y, z = (place.xyz / request.plane.scale).tolist()
    return {
        "rank": rank,
        "kind": place.reason.kind,
        "reason": place.reason.words,
        "score": place.score,
        "area": round(place.area),
        "x": round(x, request.plane.digits),
        "y": round(y, request.plane.digits),
        "z": round(z, 2),
    }


def _sections(job: Job, found: Sequence[tuple[Place, Inspection]]) -> dict[Place, list[Section]]:
    by_block: dict[Inspection, list[Place]] = {}
    for place, inspection in found:
        by_block.setdefault(inspection, []).append(place)
    tasks = [partial(block.sections, [place.xyz for place in own]) for block, own in by_block.items()]
    return {
        place: pair
        for own, pairs in zip(by_block.values(), job.workers.each(tasks, alone=True), strict=True)
        for place, pair in zip(own, pairs, strict=True)
    }

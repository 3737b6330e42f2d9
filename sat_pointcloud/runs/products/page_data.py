"""What the page shows. Each part has a limit, and together they stay under 20 MB for any survey."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from sat_pointcloud.core.palette import class_colour
from sat_pointcloud.io.page import png_address
from sat_pointcloud.products import views
from sat_pointcloud.products.doubts import CELL
from sat_pointcloud.products.grid import Grid
from sat_pointcloud.products.places import Place
from sat_pointcloud.runs.products.job import Job, Request

PLACES = 200  # up to 7 MB with their sections
PIXELS = 3_000_000  # of each map: up to 8 MB for both
_SIDE = 8000  # pixels; browsers refuse much longer pictures
_CHECKPOINTS = 1000
_CLASSES = 255
_LETTERS = 80  # of a name
_REMARKS = 50  # warnings, or land covers


@dataclass(frozen=True, eq=False)
class Picture:
    """The whole survey from above."""

    grid: Grid
    level: np.ndarray
    classes: np.ndarray

    @classmethod
    def for_(cls, job: Job) -> Picture:
        """Far strays are left off, or the scan would be a dot."""
        whole, near = (job.grid((CELL, CELL), near_ground) for near_ground in (False, True))
        near_ground = whole.size > 4 * near.size
        height, width = np.multiply((near if near_ground else whole).shape, CELL)
        cell = max(job.tally.density.spacing, math.sqrt(width * height / PIXELS), max(width, height) / _SIDE)
        grid = job.grid((cell, cell), near_ground)
        return cls(
            grid, np.full(grid.shape, np.nan, np.float32), np.full(grid.shape, views.NO_CLASS, np.int32)
        )

    def put(self, part: Grid, level: np.ndarray, classes: np.ndarray) -> None:
        self.level[self.grid.window(part)], self.classes[self.grid.window(part)] = level, classes

    def images(self, codes: Sequence[int]) -> dict[str, str]:
        light = views.hillshade(self.level, self.grid.cell[0])
        classes, indices = views.without_specks(self.classes), np.zeros(self.grid.shape, np.uint8)
        for index, code in enumerate(codes, 1):
            indices[classes == code] = index
        return {
            "hillshade": png_address(np.nan_to_num(1 + 254 * light), np.arange(256).repeat(3)),
            "classes": png_address(indices, np.array([(0, 0, 0), *map(class_colour, codes)])),
        }


def of(
    request: Request,
    summary: Mapping[str, Any],
    picture: Picture,
    places: Sequence[Place],
    sections: Mapping[Place, Sequence[views.Section]],
) -> dict[str, Any]:
    plane, classes = request.plane, summary["classes"][:_CLASSES]
    return {
        "name": request.source.absolute().name,
        "crs": plane.crs.name[: 3 * _LETTERS] if plane.crs else None,
        "points": request.report.points,
        "scale": plane.scale.tolist(),
        "digits": plane.digits,
        "height_units": plane.up,
        "half_length": views.HALF_LENGTH,
        "warnings": [warning[: 10 * _LETTERS] for warning in request.report.warnings[:_REMARKS]],
        "classes": [each | {"colour": "#" + bytes(class_colour(each["code"])).hex()} for each in classes],
        "bounds": [*picture.grid.box.low, *picture.grid.box.high],
        "images": picture.images([each["code"] for each in classes]),
        "place_count": len(places),
        "doubtful_share": summary["doubtful_share"],
        "places": [
            described
            | {
                "at": place.xyz.tolist(),
                "rings": _rings(place),
                "sections": [*map(_section, sections[place])],
            }
            for place, described in zip(places[:PLACES], summary["places"], strict=False)
        ],
        "checkpoints": summary["checkpoints"] and _checkpoints(summary["checkpoints"]),
    }


def _rings(place: Place) -> list[Any]:
    rings = shapely.get_rings(shapely.get_parts(place.outline()))
    return [np.rint(shapely.get_coordinates(ring) - place.xyz[:2]).astype(int).tolist() for ring in rings]


def _section(section: views.Section) -> dict[str, Any]:
    along, z = np.rint(100 * section.points.clip(-999, 999)).astype(int).T.tolist()
    terrain = [None if math.isnan(level) else round(100 * level) for level in section.terrain.tolist()]
    return {"along": along, "z": z, "classes": section.labels.clip(max=999).tolist(), "terrain": terrain}


def _checkpoints(checkpoints: Mapping[str, Any]) -> dict[str, Any]:
    def size(point: Mapping[str, Any]) -> float:
        return math.inf if point["error"] is None else abs(point["error"])

    figures = {key: checkpoints[key] for key in ("count", "rmse", "mean", "percentile_95")}
    covers = [(name[:_LETTERS], each) for name, each in checkpoints["covers"].items()]
    return {
        "groups": [("All", figures), *covers[:_REMARKS]],
        "outside_count": len(checkpoints["outside"]),
        "points": [
            point | {"name": point["name"][:_LETTERS], "above_95": size(point) > figures["percentile_95"]}
            for point in sorted(checkpoints["points"], key=size, reverse=True)[:_CHECKPOINTS]
        ],
    }

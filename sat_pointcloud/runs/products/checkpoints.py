"""What `satpc check` says of the checkpoints."""

from __future__ import annotations

from typing import Any

import numpy as np

from sat_pointcloud.core.box import Box
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.plane import Plane
from sat_pointcloud.core.report import Report
from sat_pointcloud.io.checkpoints import Checkpoints
from sat_pointcloud.products.accuracy import FEWEST, statistics

_NAMED = 10  # in a warning
_OTHER_DATUM = 0.25  # metres; no usable survey is off by so much throughout


def check_near(checkpoints: Checkpoints, spots: np.ndarray, bounds: Box, plane: Plane) -> None:
    if bounds.holds(spots).any():
        return
    swapped = bounds.holds(checkpoints.xyz[:, 1::-1] * plane.scale[:2]).any()
    cure = (
        "they would if x and y were the other way round, so head the columns easting and northing"
        if swapped
        else f"give them in the scan's own coordinates, in {plane.across}"
    )
    raise SatpcError(f"None of the checkpoints in {checkpoints.path} lies in the scan: {cure}.")


def summary(checkpoints: Checkpoints, levels: np.ndarray, plane: Plane, report: Report) -> dict[str, Any]:
    """`levels` is the terrain at each, or NaN. All is in the scan's own units."""
    errors, names = levels - checkpoints.xyz[:, 2], np.array(checkpoints.names, object)
    inside, covers = np.isfinite(errors), np.array(checkpoints.covers, object)
    if not inside.any():
        raise SatpcError(
            f"The terrain has no data at any checkpoint of {checkpoints.path}: check where they lie."
        )
    whole = statistics(errors[inside])
    outside = names[~inside].tolist()
    worst_first = np.argsort(-np.abs(errors), kind="stable")
    report.warnings += checkpoints.warnings
    if outside:
        more = f" and {len(outside) - _NAMED:,} more" if len(outside) > _NAMED else ""
        report.warnings.append(
            f"Outside the terrain, and so not counted: {', '.join(outside[:_NAMED])}{more}."
        )
    if whole["count"] < FEWEST:
        report.warnings.append(
            f"ASPRS asks for at least {FEWEST} checkpoints, and the figures rest on {whole['count']}."
        )
    if abs(median := np.median(errors[inside])) * plane.scale[2] > _OTHER_DATUM:
        report.warnings.append(
            f"The terrain is typically {abs(median):.2f} {plane.up} {'above' if median > 0 else 'below'} the "
            "checkpoints: check that they share its vertical datum and unit."
        )
    return whole | {
        "covers": {
            cover: statistics(errors[inside & (covers == cover)])
            for cover in sorted(set(covers[inside]) - {""})
        },
        "outside": outside,
        "above_95": names[worst_first][np.abs(errors[worst_first]) > whole["percentile_95"]].tolist(),
        "points": [
            {"name": name, "x": x, "y": y, "z": z, "error": None if np.isnan(error) else error}
            for name, (x, y, z), error in zip(names, checkpoints.xyz.tolist(), errors.tolist(), strict=True)
        ],
    }

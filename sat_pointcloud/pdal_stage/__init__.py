"""The PDAL door: what the script of a filters.python stage calls, once for each point view."""

import json
import sys
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import numpy as np

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import PDAL_STAGE, Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.pdal_stage import worker
from sat_pointcloud.pdal_stage.worker import start as start


def run(
    ins: Mapping[str, np.ndarray], outs: MutableMapping[str, np.ndarray], script: MutableMapping[str, Any]
) -> None:
    """Classify one view. Users keep copies of the script that calls this, so its signature is fixed."""
    report = Report()
    try:
        outcome, report = worker.call(
            "sat_pointcloud.pdal_stage.view:classify_view",
            ins=dict(ins),
            wkt=_wkt(script.get("spatialreference")),
            options=_options(script.get("pdalargs")),
            any_legacy=any(number < 6 for number in _point_formats(script.get("metadata"))),
        )
        if isinstance(outcome, Exception):
            raise outcome
    except SatpcError as error:
        # PDAL prints the traceback as one long line, where a deep one would bury the message.
        raise error.with_traceback(None) from None
    finally:
        # PDAL's log drops what Python prints unless it is verbose, and stdout may carry its output.
        for kind, remarks in (("note", report.notes), ("warning", report.warnings)):
            for remark in remarks:
                print(f"(satpc {kind}) {remark}", file=sys.stderr, flush=True)
    outs.update(outcome)
    script["out_metadata"] = {"name": "satpc", "type": "json", "value": json.dumps(report.to_json())}


def _options(pdalargs: Any) -> Options:
    """PDAL hands over what the pipeline holds: nothing, an object, or an object written as a string."""
    if isinstance(pdalargs, str):
        with suppress(ValueError):
            pdalargs = json.loads(pdalargs)
    if not isinstance(pdalargs, dict | None):
        raise SatpcError(f'pdalargs must be a JSON object such as {{"k": 12}}, not {pdalargs!r}.')
    return Options.from_mapping(pdalargs or {}, PDAL_STAGE)


def _wkt(spatialreference: Mapping[str, Any] | None) -> str | None:
    srs = (spatialreference or {}).get("srs", {})
    return srs.get("compoundwkt") or srs.get("wkt")  # only the first has the unit of the heights


def _point_formats(metadata: Mapping[str, Any] | None) -> Iterator[int]:
    """The point format of each LAS file that the pipeline reads."""
    for stage in (metadata or {}).get("children", []):
        if stage["name"] == "readers.las":
            yield from (
                int(item["value"]) for item in stage.get("children", []) if item["name"] == "dataformat_id"
            )

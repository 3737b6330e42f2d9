"""The PDAL door: what the script of a filters.python stage calls, once for each point view."""

import json
import sys
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import PDAL_STAGE, Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.engine import startup
from sat_pointcloud.io.fields import CONFIDENCE
from sat_pointcloud.pdal_stage.dimensions import Dimensions
from sat_pointcloud.runs import files

Arrays = Mapping[str, np.ndarray]


def run(ins: Arrays, outs: MutableMapping[str, np.ndarray], script: MutableMapping[str, Any]) -> None:
    """Classify one view. Users keep copies of the script that calls this, so its signature is fixed."""
    report = Report()
    try:
        options = _options(script.get("pdalargs"))
        outs.update(classify_view(ins, _wkt(script.get("spatialreference")), options, report))
    except SatpcError as error:
        # PDAL prints the traceback as one long line, where a deep one would bury the message.
        raise error.with_traceback(None) from None
    finally:
        # PDAL's log drops what Python prints unless it is verbose, and stdout may carry its output.
        for kind, remarks in (("note", report.notes), ("warning", report.warnings)):
            for remark in remarks:
                print(f"(satpc {kind}) {remark}", file=sys.stderr, flush=True)
    script["out_metadata"] = {"name": "satpc", "type": "json", "value": json.dumps(report.to_json())}


def classify_view(ins: Arrays, wkt: str | None, options: Options, report: Report) -> dict[str, np.ndarray]:
    """The dimensions that change, each with the type and length that PDAL gave."""
    dimensions = Dimensions(ins, options.label_field)
    if options.confidence and (CONFIDENCE not in ins or ins[CONFIDENCE].dtype.kind != "f"):
        raise SatpcError(
            f'confidence needs a dimension: add "add_dimension": "{CONFIDENCE}=float" to the stage.'
        )
    if len(ins["X"]) == 0:
        return {}

    with report.stage("read"):
        model = files.load_model(options)
        xyz = dimensions.xyz()
        crs, units, notes = io.units_from_wkt(wkt, xyz, options.units)
        report.notes += notes
        report.place = units.place
        cloud = files.add_seed_files(dimensions.cloud(units.to_metres(xyz)), crs, units, options, report)
        dimensions.check_codes(files.possible_codes(cloud, model))
    with report.stage("start"):
        startup.load_numba()
        from sat_pointcloud import pipeline
    result = pipeline.classify(cloud, options, model=model, report=report)

    changed = {dimensions.label_name: dimensions.with_labels(result.labels)}
    if options.confidence:
        changed[CONFIDENCE] = np.ascontiguousarray(result.confidence, ins[CONFIDENCE].dtype)
    return changed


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

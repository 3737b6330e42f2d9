"""Classifying the points of one view. This runs in the worker, never in PDAL's process."""

from collections.abc import Mapping

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.io.fields import CONFIDENCE, HEIGHT
from sat_pointcloud.pdal_stage.dimensions import Dimensions, added_dimensions
from sat_pointcloud.runs import files, heights, process


def classify_view(
    ins: Mapping[str, np.ndarray], wkt: str | None, options: Options, report: Report, *, any_legacy: bool
) -> dict[str, np.ndarray]:
    """The dimensions that change, each with the type and length that PDAL gave."""
    dimensions = Dimensions(ins, options.label_field, any_legacy)
    for option, name in added_dimensions(options).items():
        if name not in ins or ins[name].dtype.kind != "f":
            raise SatpcError(f'{option} needs a dimension: add "add_dimension": "{name}=float" to the stage.')
    if options.withhold_noise:
        dimensions.check_withheld()
    if len(ins["X"]) == 0:
        return {}

    process.fetch(process.NEED_PER_POINT * len(ins["X"]), options.threads)
    with report.stage("read"):
        model = files.load_model(options)
        xyz = dimensions.xyz()
        crs, units, notes = io.units_from_wkt(wkt, xyz, options.units)
        report.notes += notes
        report.warnings += dimensions.warnings(options)
        report.place = units.place
        cloud = files.add_seed_files(
            dimensions.cloud(units.to_metres(xyz), files.feature_names(options, model)),
            crs,
            units,
            options,
            report,
        )
        dimensions.check_codes(files.possible_codes(cloud, model))
        heights.check_cloud(cloud, model, options)
    with report.stage("start"):
        from sat_pointcloud import pipeline

        cloud, units = files.upright(cloud, units, options, model, report)
    result = pipeline.classify(cloud, options, model=model, report=report)

    changed = dimensions.with_labels(result.labels, options.withhold_noise)
    if options.confidence:
        changed[CONFIDENCE] = np.ascontiguousarray(result.confidence, ins[CONFIDENCE].dtype)
    if options.heights:
        above = heights.of_result(cloud, result, units, options)
        changed[HEIGHT] = np.ascontiguousarray(above, ins[HEIGHT].dtype)
    return changed

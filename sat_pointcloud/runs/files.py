"""Jobs from file to file. Each checks all that it can before the slow work starts.

The pipeline is imported only after those checks, so that a mistake is refused at once.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sat_pointcloud import io
from sat_pointcloud.core import metrics
from sat_pointcloud.core.cloud import Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.core.units import Units
from sat_pointcloud.runs import heights

if TYPE_CHECKING:
    from pyproj import CRS

    from sat_pointcloud.model_file import Model
    from sat_pointcloud.pipeline import Result


def classify_file(source: Path, target: Path, options: Options, report: Report) -> None:
    with report.stage("read"):
        scan = _open(source, target, options, report)
        model = load_model(options)
        scan.use_features(feature_names(options, model))
        cloud = scan.read()
        if options.seeds:  # asking for the CRS loads pyproj, which most runs can do without
            cloud = add_seed_files(cloud, scan.crs, scan.units, options, report)
        if options.previous:
            cloud = replace(cloud, previous=_previous_classes(options.previous, cloud, scan, options))
        _check_codes(scan, target, possible_codes(cloud, model), options, report)
        heights.check_cloud(cloud, model, options)
    with report.stage("start"):
        from sat_pointcloud import pipeline

        cloud, units = upright(cloud, scan.units, options, model, report)
    result = pipeline.classify(cloud, options, model=model, report=report)
    write_result(scan, target, result, options, heights.of_result(cloud, result, units, options))


def refine_file(source: Path, target: Path, options: Options, report: Report) -> None:
    with report.stage("read"):
        scan = _open(source, target, options, report)
        scan.use_features(options.features)
        cloud = scan.read()
        _check_codes(scan, target, possible_codes(cloud), options, report)
    with report.stage("start"):
        from sat_pointcloud import pipeline

        cloud, _ = upright(cloud, scan.units, options, None, report)
    write_result(scan, target, pipeline.refine(cloud, options, report=report), options)


def evaluate_files(
    result_path: Path, truth_path: Path, options: Options, truth_field: str | None = None
) -> dict[str, Any]:
    # Coordinates are compared as they are stored, since a copy may have lost its CRS.
    scans = [
        io.open_scan(result_path, label_field=options.label_field, units="m"),
        io.open_scan(truth_path, label_field=truth_field or options.label_field, units="m"),
    ]
    cure = "give two files with the same points"
    if scans[0].count != scans[1].count:
        raise SatpcError(
            f"{result_path} has {scans[0].count:,} points and {truth_path} has {scans[1].count:,}: {cure}."
        )
    result, truth = (scan.read() for scan in scans)
    labels = metrics.labels_in_order_of(truth, result)
    if labels is None:
        raise SatpcError(f"The points of {result_path} lie elsewhere in {truth_path}: {cure}.")
    return metrics.score(labels, truth.labels, options.unlabelled)


def check_targets(source: Path, options: Options, *targets: Path | None) -> None:
    """Refuse outputs that cannot be written, or that would overwrite an input or one another."""
    inputs = [source, *options.seeds, *([options.model] if options.model else [])]
    taken = set()
    for target in filter(None, targets):
        io.check_target(target, *inputs)
        if os.path.realpath(target) in taken:
            raise SatpcError(f"{target} is named for two outputs: give each a name of its own.")
        taken.add(os.path.realpath(target))


def check_output(
    scan: io.Scan, target: Path, codes: Iterable[int], options: Options, notes: list[str] | None = None
) -> list[str]:
    """`io.check_output`, for all that the options ask to be written."""
    asked = {name: getattr(options, name) for name in ("confidence", "heights", "withhold_noise", "upgrade")}
    return io.check_output(scan, target, codes, **asked, notes=notes)


def write_result(
    scan: io.Scan, target: Path, result: Result, options: Options, heights: np.ndarray | None = None
) -> None:
    with result.report.stage("write"):
        io.write_scan(
            scan,
            target,
            result.labels,
            confidence=result.confidence if options.confidence else None,
            heights=heights,
            withhold_noise=options.withhold_noise,
            upgrade=options.upgrade,
        )


def check_report_name(path: Path | None) -> None:
    """A slip such as `--report tile.laz` must not cost a scan."""
    if path and path.suffix.lower() in io.SUFFIXES:
        raise SatpcError(f"The report is JSON, and {path} names a scan: end its name in .json.")


def write_report(report: Report, target: Path) -> None:
    with io.replacing(target) as draft:
        draft.write_text(json.dumps(report.to_json(), indent=2) + "\n", encoding="utf-8")


def load_model(options: Options) -> Model | None:
    if options.model is None:
        return None
    from sat_pointcloud.model_file import Model

    return Model.load(options.model)


def feature_names(options: Options, model: Model | None) -> tuple[str, ...]:
    """The further fields to read. A model remembers its own."""
    if model and options.features not in ((), model.frame.fields):
        raise SatpcError("A model remembers the fields that it learnt from: leave out --features.")
    return model.frame.fields if model else options.features


def upright(
    cloud: Cloud, units: Units, options: Options, model: Model | None, report: Report
) -> tuple[Cloud, Units]:
    """See `posed`."""
    from sat_pointcloud.legacy import UNPOSED
    from sat_pointcloud.lidar.stock.pose import posed

    return posed(cloud, units, options, report, guess=not (model and model.version in UNPOSED))


def add_seed_files(cloud: Cloud, crs: CRS | None, units: Units, options: Options, report: Report) -> Cloud:
    """The cloud with the labels of the seed files laid over its own."""
    cloud, remarks = io.with_seed_files(
        cloud, options.seeds, crs, units, options.unlabelled, options.protected
    )
    report.warnings += remarks
    return cloud


def possible_codes(cloud: Cloud, model: Model | None = None) -> list[int]:
    """The classes that a result may hold, but for the automatic ones, which every output must fit."""
    present, _ = np.unique(cloud.labels, return_counts=True)  # without counts, numpy takes a slower way
    return [*present.tolist(), *(model.classes if model else ())]


def _previous_classes(path: Path, cloud: Cloud, scan: io.Scan, options: Options) -> np.ndarray:
    label_field = io.written_label_field(scan.path, path, options.label_field)
    previous = io.open_scan(path, label_field=label_field, units="m")
    previous.units = scan.units  # a copy may have lost its CRS
    labels = metrics.labels_in_order_of(cloud, previous.read()) if previous.count == scan.count else None
    if labels is None:
        raise SatpcError(
            f"{path} holds other points than {scan.path}: give --previous a result for this scan."
        )
    return labels


def _open(source: Path, target: Path, options: Options, report: Report) -> io.Scan:
    scan = io.open_scan(source, label_field=options.label_field, units=options.units)
    report.notes += scan.notes
    report.place = scan.units.place
    check_targets(source, options, target)
    check_output(scan, target, (), options)
    return scan


def _check_codes(scan: io.Scan, target: Path, codes: list[int], options: Options, report: Report) -> None:
    report.warnings += check_output(scan, target, codes, options, report.notes)

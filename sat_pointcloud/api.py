"""The Python door: arrays in, arrays out."""

import logging
import os
import warnings
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sat_pointcloud import io, pipeline
from sat_pointcloud.core import arrays, metrics
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.keywords import ClassifyOptions, RefineOptions, TrainOptions
from sat_pointcloud.core.options import CLASSIFY, REFINE, TRAIN, Options, parse_option, without
from sat_pointcloud.core.report import Report
from sat_pointcloud.lidar.learning import pooling
from sat_pointcloud.lidar.learning.model import Model

# Arrays have no format, no fields to choose from, and no flags.
FOR_FILES_ONLY = ("label_field", "seeds", "upgrade", "include_withheld")

logger = logging.getLogger("sat_pointcloud")


def classify(
    xyz: ArrayLike,
    labels: ArrayLike | None = None,
    *,
    intensity: ArrayLike | None = None,
    return_number: ArrayLike | None = None,
    number_of_returns: ArrayLike | None = None,
    rgb: ArrayLike | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    **options: Unpack[ClassifyOptions],
) -> Any:
    """Classify every point of a scan from a few labelled ones.

    Parameters
    ----------
    xyz : (n, 3) array
        Coordinates with z up, in metres unless `units` says otherwise.
    labels : (n,) array, optional
        A class code for each seed, and 0, 1, a negative number or NaN elsewhere. With no seeds, or
        only ground, seeds for ground, vegetation and building are found by rule.
    intensity, return_number, number_of_returns : (n,) array, optional
    rgb : (n, 3) array, optional
        What the scanner measured, on any scale. Each of them helps.
    model : Model or path, optional
        A model from `train`, for a scan with no seeds.
    **options
        The flags of `satpc classify`, such as ``min_confidence=0.8``.

    Returns
    -------
    labels : (n,) int32 array
        Seeds keep their class.
    confidence : (n,) float32 array
        From 0 to 1. Only with ``confidence=True``.

    Examples
    --------
    >>> las = laspy.read("sample_las/village.laz")
    >>> las.classification = classify(las.xyz, las.classification, intensity=las.intensity)
    """
    checked = Options.from_mapping(options, without(CLASSIFY, *FOR_FILES_ONLY))
    cloud, report = _cloud(xyz, labels, intensity, return_number, number_of_returns, rgb, checked)
    if model is not None:
        checked.check_fit_for_model()
        if not isinstance(model, Model):
            model = Model.load(parse_option("model", model))
    result = pipeline.classify(cloud, checked, model=model, report=report)
    _announce(report)
    return (result.labels, result.confidence) if checked.confidence else result.labels


def refine(
    xyz: ArrayLike,
    labels: ArrayLike,
    *,
    intensity: ArrayLike | None = None,
    return_number: ArrayLike | None = None,
    number_of_returns: ArrayLike | None = None,
    rgb: ArrayLike | None = None,
    **options: Unpack[RefineOptions],
) -> Any:
    """Clean the labels of a scan that is already classified. Any may change, but for the classes in `keep`.

    The arrays and the result are those of `classify`. The options are the flags of `satpc refine`.
    """
    checked = Options.from_mapping(options, without(REFINE, *FOR_FILES_ONLY))
    cloud, report = _cloud(xyz, labels, intensity, return_number, number_of_returns, rgb, checked)
    result = pipeline.refine(cloud, checked, report=report)
    _announce(report)
    return (result.labels, result.confidence) if checked.confidence else result.labels


def train(
    xyz: ArrayLike,
    labels: ArrayLike,
    *,
    intensity: ArrayLike | None = None,
    return_number: ArrayLike | None = None,
    number_of_returns: ArrayLike | None = None,
    rgb: ArrayLike | None = None,
    **options: Unpack[TrainOptions],
) -> Model:
    """Learn from the labelled points of one scan, in order to classify others that have none.

    The arrays are those of `classify`. The options are the flags of `satpc train`.
    """
    checked = Options.from_mapping(options, without(TRAIN, *FOR_FILES_ONLY))
    cloud, report = _cloud(xyz, labels, intensity, return_number, number_of_returns, rgb, checked)
    model = pooling.train([lambda: cloud], checked, report)
    _announce(report)
    return model


def evaluate(result: ArrayLike, truth: ArrayLike, *, unlabelled: ArrayLike | None = None) -> dict[str, Any]:
    """Score two (n,) arrays of class codes, and return what `satpc evaluate --json` prints.

    Points whose truth is negative, NaN or in `unlabelled`, which is 0 and 1 by default, are not scored.
    """
    true_codes = arrays.codes("truth", truth)
    result_codes = arrays.codes("result", result, len(true_codes))
    return metrics.score(result_codes, true_codes, parse_option("unlabelled", unlabelled))


def _cloud(
    xyz: ArrayLike,
    labels: ArrayLike | None,
    intensity: ArrayLike | None,
    return_number: ArrayLike | None,
    number_of_returns: ArrayLike | None,
    rgb: ArrayLike | None,
    options: Options,
) -> tuple[Cloud, Report]:
    points = np.ascontiguousarray(arrays.numbers("xyz", xyz, None, 3), np.float64)
    count = len(points)
    if count == 0:
        raise SatpcError("xyz holds no points, so there is nothing to classify.")
    if labels is None:
        labels = np.full(count, options.unlabelled[0] if options.unlabelled else NO_LABEL)
    _, units, _ = io.units_from_wkt(None, points, options.units)
    cloud = Cloud(
        xyz=units.to_metres(points),
        labels=arrays.codes("labels", labels, count),
        intensity=arrays.measure("intensity", intensity, count),
        return_number=arrays.measure("return_number", return_number, count),
        number_of_returns=arrays.measure("number_of_returns", number_of_returns, count),
        rgb=arrays.measure("rgb", rgb, count, 3),
    )
    return cloud, Report(place=units.place)


def _announce(report: Report) -> None:
    for note in report.notes:
        logger.info(note)
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=3)

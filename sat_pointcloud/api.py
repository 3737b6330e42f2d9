"""The Python door: arrays in, arrays out."""

import logging
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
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
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs import files, learning

# Arrays have no format, no fields to choose from, and no flags. The last two come as arrays instead.
FOR_FILES_ONLY = ("label_field", "seeds", "upgrade", "include_withheld", "features", "previous")

logger = logging.getLogger("sat_pointcloud")


def classify(
    xyz: ArrayLike,
    labels: ArrayLike | None = None,
    *,
    intensity: ArrayLike | None = None,
    return_number: ArrayLike | None = None,
    number_of_returns: ArrayLike | None = None,
    rgb: ArrayLike | None = None,
    features: Mapping[str, ArrayLike] | None = None,
    model: Model | str | os.PathLike[str] | None = None,
    previous: ArrayLike | None = None,
    **options: Unpack[ClassifyOptions],
) -> Any:
    """Classify every point of a scan from a few labelled ones.

    Parameters
    ----------
    xyz : (n, 3) array
        Coordinates. `units` and `up` say if they are not in metres with z up.
    labels : (n,) array, optional
        A class code for each seed, and 0, 1, a negative number or NaN elsewhere. With no seeds, or
        with classes that were delivered whole, the stock model finds the standard classes that are lacking.
    intensity, return_number, number_of_returns : (n,) array, optional
    rgb : (n, 3) array, optional
        What the scanner measured, on any scale. Each of them helps.
    features : mapping of names to (n,) arrays, optional
        Further fields to learn from, such as infrared.
    model : Model or path, optional
        A model from `train`, for a scan with no seeds.
    previous : (n,) array, optional
        The last result for these points. New seeds then correct it, and the rest holds steady.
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
    if model is not None:
        checked.check_fit_for_model()
        if not isinstance(model, Model):
            model = Model.load(parse_option("model", model))
    measured = intensity, return_number, number_of_returns, rgb
    cloud, checked, report = _cloud(xyz, labels, *measured, features, checked, model)
    if previous is not None:
        cloud = replace(cloud, previous=arrays.codes("previous", previous, len(cloud)))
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
    features: Mapping[str, ArrayLike] | None = None,
    **options: Unpack[RefineOptions],
) -> Any:
    """Clean the labels of a scan that is already classified. Any may change, but for the classes in `keep`.

    The arrays and the result are those of `classify`. The options are the flags of `satpc refine`.
    """
    checked = Options.from_mapping(options, without(REFINE, *FOR_FILES_ONLY))
    measured = intensity, return_number, number_of_returns, rgb
    cloud, checked, report = _cloud(xyz, labels, *measured, features, checked)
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
    features: Mapping[str, ArrayLike] | None = None,
    **options: Unpack[TrainOptions],
) -> Model:
    """Learn from the labelled points of one scan, in order to classify others that have none.

    The arrays are those of `classify`. The options are the flags of `satpc train`.
    """
    checked = Options.from_mapping(options, without(TRAIN, *FOR_FILES_ONLY))
    measured = intensity, return_number, number_of_returns, rgb
    cloud, checked, report = _cloud(xyz, labels, *measured, features, checked)
    model = learning.train([lambda: cloud], checked, report)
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
    features: Mapping[str, ArrayLike] | None,
    options: Options,
    model: Model | None = None,
) -> tuple[Cloud, Options, Report]:
    points = np.ascontiguousarray(arrays.numbers("xyz", xyz, None, 3), np.float64)
    count = len(points)
    if count == 0:
        raise SatpcError("xyz holds no points, so there is nothing to classify.")
    if labels is None:
        labels = np.full(count, options.unlabelled[0] if options.unlabelled else NO_LABEL)
    if not isinstance(features := features or {}, Mapping):
        raise SatpcError('features must map names to arrays, such as {"infrared": las.nir}.')
    options = replace(options, features=model.frame.fields if model else tuple(features))
    if missing := [name for name in options.features if name not in features]:
        raise SatpcError(f"The model learnt from {missing[0]!r}: pass that field in `features`.")
    extra = [arrays.numbers(name, features[name], count) for name in options.features]
    _, units, _ = io.units_from_wkt(None, points, options.units)
    cloud = Cloud(
        xyz=units.to_metres(points),
        labels=arrays.codes("labels", labels, count),
        intensity=arrays.measure("intensity", intensity, count),
        return_number=arrays.measure("return_number", return_number, count),
        number_of_returns=arrays.measure("number_of_returns", number_of_returns, count),
        rgb=arrays.measure("rgb", rgb, count, 3),
        extra=np.column_stack(extra) if extra else None,
    )
    report = Report(place=units.place)
    return files.upright(cloud, units, options, model, report)[0], options, report


def _announce(report: Report) -> None:
    for note in report.notes:
        logger.info(note)
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=3)

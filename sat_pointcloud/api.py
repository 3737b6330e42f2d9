"""The Python door: arrays in and arrays out, or for a whole survey's products, files in and files out."""

import logging
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from sat_pointcloud import io, pipeline
from sat_pointcloud.core import arrays, metrics, parsing
from sat_pointcloud.core.cloud import NO_LABEL, Cloud
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.keywords import ClassifyOptions, ProductOptions, RefineOptions, TrainOptions
from sat_pointcloud.core.options import CLASSIFY, PRODUCTS, REFINE, TRAIN, Options, parse_option, without
from sat_pointcloud.core.report import Report
from sat_pointcloud.core.units import Units
from sat_pointcloud.io.safety import StrPath
from sat_pointcloud.model_file import Model
from sat_pointcloud.runs import files, heights, learning
from sat_pointcloud.runs.resources import Resources

if TYPE_CHECKING:
    from sat_pointcloud.runs.products.job import Request

# Arrays have no format, no fields to choose from, and no flags. The last two come as arrays instead.
FOR_FILES_ONLY = (
    "label_field",
    "seeds",
    "upgrade",
    "withhold_noise",
    "include_withheld",
    "features",
    "previous",
)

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
    heights : (n,) float32 array
        Above the terrain, in the unit of z. Only with ``heights=True``.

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
    cloud, units, checked, report = _cloud(xyz, labels, *measured, features, checked, model)
    if previous is not None:
        cloud = replace(cloud, previous=arrays.codes("previous", previous, len(cloud)))
    heights.check_cloud(cloud, model, checked)
    result = pipeline.classify(cloud, checked, model=model, report=report)
    above = heights.of_result(cloud, result, units, checked)
    _announce(report)
    asked = [result.confidence] * checked.confidence + [above] * checked.heights
    return (result.labels, *asked) if asked else result.labels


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
    cloud, _, checked, report = _cloud(xyz, labels, *measured, features, checked)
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
    cloud, _, checked, report = _cloud(xyz, labels, *measured, features, checked)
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


def raster(
    source: StrPath,
    *,
    terrain: StrPath | None = None,
    surface: StrPath | None = None,
    canopy: StrPath | None = None,
    cell: float | None = None,
    **options: Unpack[ProductOptions],
) -> dict[str, Any]:
    """Write GeoTIFFs from a classified file, folder or `.vpc`, as `satpc raster` does.

    `cell` is in the scan's own unit, and by default suits its density. The options are the command's flags.
    Returns what its `--report` writes.

    Examples
    --------
    >>> raster("sample_las/village_truth.laz", terrain="dtm.tif", cell=0.5)
    """
    from sat_pointcloud.runs.products.rasters import write_rasters

    targets = _paths(terrain=terrain, surface=surface, canopy=canopy)
    request = _request(source, list(targets.values()), dict(options))
    summary = request.concluded(write_rasters(request, targets, cell))
    _announce(request.report)
    return summary


def check(
    source: StrPath,
    *,
    page: StrPath | None = None,
    places: StrPath | None = None,
    checkpoints: StrPath | None = None,
    stock_model: bool = True,
    **options: Unpack[ProductOptions],
) -> dict[str, Any]:
    """Find where the terrain of a classified file, folder or `.vpc` may be wrong, as `satpc check` does.

    The options are the command's flags. Returns what its `--report` writes, with the places, worst first.

    Examples
    --------
    >>> check("sample_las/village_truth.laz", page="check.html")["places"]
    """
    from sat_pointcloud.runs.products.checking import check_survey

    paths = _paths(page=page, places=places, checkpoints=checkpoints)
    request = _request(source, [paths["page"], paths["places"]], dict(options))
    asks_stock = parsing.checked("stock_model", parsing.switch, stock_model)
    results = check_survey(request, paths["page"], paths["places"], paths["checkpoints"], asks_stock)
    _announce(request.report)
    return request.concluded(results)


def _paths(**values: object) -> dict[str, Path | None]:
    return {
        name: None if value is None else parsing.checked(name, parsing.path, value)
        for name, value in values.items()
    }


def _request(source: object, targets: list[Path | None], given: dict[str, Any]) -> "Request":
    from sat_pointcloud.runs.products.job import Request

    if not isinstance(source, str | os.PathLike):
        raise SatpcError(
            "source must name a classified file, a folder or a .vpc: write arrays to a file first."
        )
    parsers: dict[str, parsing.Parser] = {
        "max_gap": lambda value: value,
        "max_memory": str,
        "workers": parsing.whole_number(1, 1024),
        "scheduler": parsing.name,
        "recursive": parsing.switch,
    }
    own = {name: given.pop(name, None) for name in parsers}
    own = {
        name: parsing.checked(name, parsers[name], value) for name, value in own.items() if value is not None
    }
    options = Options.from_mapping(given, (*PRODUCTS, *parsers))
    resources = Resources.from_flags(
        *(own.pop(name, None) for name in ("max_memory", "workers", "scheduler"))
    )
    return Request.of(Path(source), targets, options, resources, Report(), **own)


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
) -> tuple[Cloud, Units, Options, Report]:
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
    return *files.upright(cloud, units, options, model, report), options, report


def _announce(report: Report) -> None:
    for note in report.notes:
        logger.info(note)
    for warning in report.warnings:
        warnings.warn(warning, stacklevel=3)

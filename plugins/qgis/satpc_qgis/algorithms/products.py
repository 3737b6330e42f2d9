"""Raster and Check, which make a terrain from the classes and show where it may be wrong."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessingException,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterVectorDestination,
)

from satpc_qgis import held_files, legend, styles
from satpc_qgis import parameters as p
from satpc_qgis.algorithms.command import Command, Job

_INPUT_HELP = "A classified layer, file, virtual point cloud or folder, whoever classified it."
_SHARED = (p.MAX_GAP, p.UNITS, p.RECURSIVE, p.MAX_MEMORY)
_RASTERS = {
    "TERRAIN": "The bare earth, from ground and water. It is shown as a hillshade.",
    "SURFACE": "The top of all but noise. It is shown as a hillshade.",
    "CANOPY": "The height of the vegetation.",
}
_ACCURACY = {"rmse": "RMSE", "mean": "mean error", "percentile_95": "95th percentile"}


class Raster(Command):
    NAME = "raster"
    TITLE = "Make terrain, surface and canopy"
    HELP = (
        "Makes elevation rasters from a classified scan, or one of each from a whole survey.",
        "Each is a Cloud Optimized GeoTIFF in the scan's CRS and units. Wide gaps have no data.",
    )
    FLAGS = (p.CELL, *_SHARED)

    def initAlgorithm(self, configuration: p.Values | None = None) -> None:
        self.addParameter(p.described(p.ScanInput("INPUT", "Classified point cloud"), _INPUT_HELP))
        self.add_flag_parameters()
        for name in _RASTERS:
            self.addParameter(_raster_parameter(name))

    def work(self, job: Job) -> dict[str, Any]:
        outputs = _Outputs(job, list(_RASTERS))
        if not outputs.paths:
            raise QgsProcessingException("There is nothing to write: choose a terrain, surface or canopy.")
        outputs.write_rasters()
        return outputs.results()


class Check(Command):
    NAME = "check"
    TITLE = "Check terrain"
    HELP = (
        "Finds the places where the terrain of a classified scan is most likely wrong.",
        "They come on the map over a hillshade, numbered from the worst, each with its reason. Draw seeds "
        "where one is wrong, classify again, and check again. The page shows a cross-section of each.",
        "With surveyed checkpoints, it also measures the terrain's vertical accuracy.",
    )
    FLAGS = _SHARED

    def initAlgorithm(self, configuration: p.Values | None = None) -> None:
        self.addParameter(p.described(p.ScanInput("INPUT", "Classified point cloud"), _INPUT_HELP))
        checkpoints = QgsProcessingParameterFile("CHECKPOINTS", "Checkpoints", optional=True)
        checkpoints.setFileFilter("Tables (*.csv *.txt *.tsv);;All files (*.*)")
        self.addParameter(p.described(checkpoints, "A CSV with name, x, y and z, in the scan's coordinates."))
        self.addParameter(p.NO_STOCK_MODEL.parameter())
        self.add_flag_parameters()
        self.addParameter(_raster_parameter("TERRAIN"))
        polygons = Qgis.ProcessingSourceType.VectorPolygon
        places = QgsProcessingParameterVectorDestination("PLACES", "Places", polygons, optional=True)
        page = QgsProcessingParameterFileDestination("PAGE", "Page", "HTML files (*.html)", optional=True)
        for parameter, help in (
            (places, "A GeoPackage or GeoJSON."),
            (page, "One file, which needs no network."),
        ):
            parameter.setCreateByDefault(True)
            self.addParameter(p.described(parameter, help))
        self.addOutput(QgsProcessingOutputNumber("PLACE_COUNT", "Number of places"))
        for key, title in _ACCURACY.items():
            self.addOutput(QgsProcessingOutputNumber(key.upper(), f"Checkpoints, {title}"))
        self.addOutput(QgsProcessingOutputString("REPORT", "All results, as JSON"))

    def work(self, job: Job) -> dict[str, Any]:
        outputs = _Outputs(job, ["TERRAIN", "PLACES", "PAGE"])
        arguments = p.NO_STOCK_MODEL.arguments(job.values, job.context)
        if checkpoints := job.text("CHECKPOINTS"):
            arguments.append(f"--checkpoints={Path(checkpoints).absolute()}")
        report = outputs.write("check", ["PLACES", "PAGE"], arguments)
        if "TERRAIN" in outputs.paths:
            outputs.write_rasters()
        outputs.show("PLACES", styles.outlines)
        accuracy = {key.upper(): (report["checkpoints"] or {}).get(key) for key in _ACCURACY}
        return (
            outputs.results()
            | accuracy
            | {"PLACE_COUNT": len(report["places"]), "REPORT": json.dumps(report)}
        )


def _raster_parameter(name: str) -> QgsProcessingParameterRasterDestination:
    parameter = QgsProcessingParameterRasterDestination(name, name.capitalize(), optional=True)
    parameter.setCreateByDefault(name == "TERRAIN")
    return p.described(parameter, _RASTERS[name])


class _Outputs:
    """Those that were asked for, each named like its flag. One goes on the map only once it is written."""

    def __init__(self, job: Job, names: Sequence[str]) -> None:
        self._job, self._scan = job, job.scan("INPUT")
        self.paths: dict[str, Path] = {}
        self._details: dict[str, Any] = {}
        for name in filter(job.values.get, names):
            find = job.command.parameterAsFileOutput if name == "PAGE" else job.command.parameterAsOutputLayer
            asked = find(job.values, name, job.context)
            self.paths[name], self._details[name] = Path(asked).absolute(), job.held_back(asked)
            if self._details[name]:
                self.paths[name] = held_files.free_name(self.paths[name])
                if self.paths[name].name != Path(asked).name:
                    job.feedback.pushWarning(f"{asked} is in use, so this one is {self.paths[name].name}.")
        self._existed = {name for name, path in self.paths.items() if path.exists()}

    def write(self, command: str, names: Sequence[str], arguments: Sequence[str] = ()) -> Mapping[str, Any]:
        paths = {name.lower(): self.paths[name] for name in names if name in self.paths}
        paths["report"] = self._job.scratch / "report.json"
        flags = [f"--{name}={path}" for name, path in paths.items()]
        self._job.run([*flags, *arguments], [self._scan.path], next(iter(paths.values())), command)
        return json.loads(paths["report"].read_bytes())

    def write_rasters(self) -> None:
        report = self.write("raster", list(_RASTERS))
        for name in _RASTERS:
            self.show(name, None if name == "CANOPY" else partial(styles.hillshade, report))

    def show(self, name: str, style: Callable[[Any], None] | None) -> None:
        if details := self._details.get(name):
            details.setPostProcessor(styles.Styler(style, self._scan.crs))
            details.layerSortKey = list(self.paths).index(name)  # the places lie over the hillshade
            path = self.paths[name]  # QGIS 3.40 would take an open layer of the old file for the new one
            source = legend.fresh_spelling(path) if name in self._existed else str(path)
            self._job.context.addLayerToLoadOnCompletion(source, details)

    def results(self) -> dict[str, Any]:
        return {name: str(path) for name, path in self.paths.items()}

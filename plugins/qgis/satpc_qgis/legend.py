"""Put a result on the map, coloured by class."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsPointCloudCategory,
    QgsPointCloudClassifiedRenderer,
    QgsPointCloudLayer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
)

from satpc_qgis import classes

_POINT_SIZE = 1.2  # millimetres

# Python must hold on to a post-processor until QGIS has called it, or its method is lost.
_waiting: list[Legend] = []
_overwrites: Counter[Path] = Counter()


class Legend(QgsProcessingLayerPostProcessorInterface):
    """QGIS's own categories leave out a code such as 64, and may draw nothing but an outline."""

    def __init__(
        self, codes: Iterable[int], labels: Mapping[int, str], crs: QgsCoordinateReferenceSystem
    ) -> None:
        super().__init__()
        self._crs = crs  # of the input layer, where the user may have set it
        self._labels = {code: labels.get(code, classes.label(code)) for code in {*classes.STANDARD, *codes}}
        _waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        categories = [
            QgsPointCloudCategory(code, classes.colour(code), label)
            for code, label in sorted(self._labels.items())
        ]
        renderer = QgsPointCloudClassifiedRenderer("Classification", categories)
        renderer.setPointSize(_POINT_SIZE)
        renderer.setDrawOrder2d(Qgis.PointCloudDrawOrder.BottomToTop)  # as seen from above
        if hasattr(renderer, "setZoomOutBehavior"):  # QGIS 3.40 cannot draw the overview of a .vpc
            renderer.setZoomOutBehavior(Qgis.PointCloudZoomOutRenderBehavior.RenderOverview)
        layer.setRenderer(renderer)
        if self._crs.isValid():
            layer.setCrs(self._crs)
        layer.triggerRepaint()
        if self in _waiting:
            _waiting.remove(self)


def fresh_spelling(path: Path) -> str:
    """QGIS keeps the points that it has drawn under the name of their file, also once that is written over.

    Nothing clears that cache, but `folder/./name` is a new name to it.
    """
    _overwrites[path] += 1
    return os.sep.join([str(path.parent), *"." * _overwrites[path], path.name])  # noqa: PTH118


def can_be_shown(target: Path) -> bool:
    """QGIS draws plain LAS from an index that it keeps beside it, and does not renew an old one."""
    if target.name.lower().endswith((".copc.laz", ".vpc")):
        return True
    if target.suffix.lower() == ".ply" or target.with_suffix(".copc.laz").exists():
        return False
    options = QgsPointCloudLayer.LayerOptions()
    options.skipIndexGeneration = options.skipStatisticsCalculation = options.skipCrsValidation = True
    return bool(QgsPointCloudLayer(str(target), target.name, "pdal", options).isValid())

"""How rasters and places look when they come on the map."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qgis.core import (
    Qgis,
    QgsBilinearRasterResampler,
    QgsCoordinateReferenceSystem,
    QgsFillSymbol,
    QgsHillshadeRenderer,
    QgsMapLayer,
    QgsPalLayerSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
    QgsRasterLayer,
    QgsSingleSymbolRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QTimer

_METRES = {"metres": 1.0, "feet": 0.3048, "US survey feet": 1200 / 3937, "degrees": 111_320.0}
_SUN = 315, 45  # degrees: azimuth and altitude
_NUMBERED = 20  # places

# Python must hold on to a post-processor until QGIS has called it, or its method is lost.
_waiting: list[Styler] = []


class Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Callable[[Any], None] | None, crs: QgsCoordinateReferenceSystem) -> None:
        """`crs` is that of the input layer, where the user may have set it."""
        super().__init__()
        self._style, self._crs = style, crs
        _waiting.append(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        if self._crs.isValid():
            layer.setCrs(self._crs)
        if self._style:
            self._style(layer)
        layer.triggerRepaint()
        if self in _waiting:
            _waiting.remove(self)


def hillshade(report: Mapping[str, Any], layer: QgsRasterLayer) -> None:
    renderer = QgsHillshadeRenderer(layer.dataProvider(), 1, *_SUN)
    renderer.setZFactor(_METRES.get(report["height_units"], 1) / _METRES.get(report["units"], 1))
    layer.setRenderer(renderer)
    # By the nearest cell, a hillshade is a mesh of lines when one zooms in.
    layer.setResamplingStage(Qgis.RasterResamplingStage.ResampleFilter)
    layer.resampleFilter().setZoomedInResampler(QgsBilinearRasterResampler())


def outlines(layer: QgsVectorLayer) -> None:
    symbol = QgsFillSymbol.createSimple(
        {"color": "255,40,220,40", "outline_color": "255,40,220", "outline_width": "0.5"}
    )
    layer.setRenderer(QgsSingleSymbolRenderer(symbol))
    layer.setDisplayExpression('"rank" || \'. \' || "reason"')
    labels, text, halo = QgsPalLayerSettings(), QgsTextFormat(), QgsTextBufferSettings()
    halo.setEnabled(True)
    text.setBuffer(halo)
    labels.setFormat(text)
    labels.fieldName, labels.isExpression = f'if("rank" <= {_NUMBERED}, "rank", NULL)', True
    layer.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)
    QTimer.singleShot(0, partial(_bring_to_top, layer.id()))  # by then it is in the tree


def _bring_to_top(layer_id: str) -> None:
    """With a layer selected, QGIS 3.40 adds results in reverse, and the hillshade would hide the places."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer_id)
    if node is not None and (group := node.parent()).children()[0] is not node:
        group.insertChildNode(0, node.clone())
        group.removeChildNode(node)

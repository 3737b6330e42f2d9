"""Seed layers: make one to draw in, and write any to a file that satpc reads."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsEditorWidgetSetup,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsRendererCategory,
    QgsSymbol,
    QgsVariantUtils,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from satpc_qgis import classes

_OFFERED = (2, 3, 4, 5, 6, 9, 10, 11, 13, 14, 15, 16, 17, 19, *range(64, 70))
_DECIMALS = 9  # 0.1 mm in degrees. With more, QGIS's rounding overruns a float and moves whole numbers.
_SCANS_OWN = "the scan's own"  # no CRS that PROJ knows, so satpc takes the coordinates as they are


def new_layer(shape: str, crs: QgsCoordinateReferenceSystem) -> QgsVectorLayer:
    """An empty scratch layer of "Polygon" or "Point", whose form has a drop-down of classes."""
    layer = QgsVectorLayer(f"{shape}?field=class:integer", f"Seed {shape.lower()}s", "memory")
    layer.setCrs(crs)
    choices = [{classes.label(code): code} for code in _OFFERED]
    layer.setEditorWidgetSetup(0, QgsEditorWidgetSetup("ValueMap", {"map": choices}))
    form = layer.editFormConfig()
    form.setReuseLastValue(0, True)
    layer.setEditFormConfig(form)

    def category(value: int | None, colour: QColor, label: str) -> QgsRendererCategory:
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(colour)
        symbol.symbolLayer(0).setStrokeColor(QColor("black"))
        symbol.symbolLayer(0).setStrokeWidth(0.5)
        return QgsRendererCategory(value, symbol, label)

    categories = [category(code, classes.colour(code), classes.label(code)) for code in _OFFERED]
    others = category(None, QColor("white"), "other")
    layer.setRenderer(QgsCategorizedSymbolRenderer("class", [*categories, others]))
    return layer


def labels_in(fields: QgsFields, field: str) -> dict[int, str]:
    """What the user calls their own classes, in the drop-down of the class field."""
    index = fields.lookupField(field or "class")
    choices = fields[index].editorWidgetSetup().config().get("map", []) if index >= 0 else []
    labels = {}
    for choice in [choices] if isinstance(choices, dict) else choices:
        for name, value in choice.items():
            if str(value).isdecimal() and name != classes.label(int(value)):
                labels[int(value)] = name if name.startswith(f"{value} ") else f"{value} {name}"
    return labels


def write(
    source: QgsProcessingFeatureSource,
    field: str,
    scan_crs: QgsCoordinateReferenceSystem,
    context: QgsProcessingContext,
    target: Path,
) -> int:
    """Write GeoJSON, and return the number of seeds. With no `field`, satpc finds the class by its name.

    Seeds for a layer are reprojected here, to lie just where they do on the map. For a file, satpc does it.
    """
    if field and source.fields().lookupField(field) < 0:
        names = ", ".join(source.fields().names())
        raise QgsProcessingException(f"{source.sourceName()} has no field {field!r}: choose from {names}.")
    transform = QgsCoordinateTransform(source.sourceCrs(), scan_crs, context.transformContext())
    unchecked = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks  # a crossed outline does no harm
    try:
        features = [
            _feature(each, field, transform) for each in source.getFeatures(QgsFeatureRequest(), unchecked)
        ]
    except QgsCsException:
        raise QgsProcessingException(
            f"{source.sourceName()} cannot be reprojected to the scan: check the CRS of both layers."
        ) from None
    crs = _SCANS_OWN if scan_crs.isValid() else _name_of(source.sourceCrs())
    named = {"type": "name", "properties": {"name": crs}}
    target.write_text(json.dumps({"type": "FeatureCollection", "crs": named, "features": features}))
    return len(features)


def _name_of(crs: QgsCoordinateReferenceSystem) -> str:
    """By its code if it has one: two versions of PROJ may spell the same CRS differently."""
    if crs.authid().startswith("EPSG:"):
        return str(crs.authid())
    return str(crs.toWkt(Qgis.CrsWktVariant.Preferred)) or _SCANS_OWN


def _feature(feature: QgsFeature, field: str, transform: QgsCoordinateTransform) -> dict[str, Any]:
    geometry = feature.geometry()
    geometry.convertToStraightSegment()
    if transform.isValid():
        geometry.transform(transform)
    values = {"class": feature[field]} if field else feature.attributeMap()
    return {
        "type": "Feature",
        "properties": {
            name: None if QgsVariantUtils.isNull(value) else str(value) for name, value in values.items()
        },
        "geometry": None if geometry.isEmpty() else json.loads(geometry.asJson(_DECIMALS)),
    }

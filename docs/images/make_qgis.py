"""Retake qgis.png: the sample, classified in QGIS from a few drawn polygons.

With `satpc` on the path, from the root of the repository:

    xvfb-run -a -s "-screen 0 1500x900x24" qgis --nologo --noversioncheck \\
        --profiles-path "$(mktemp -d)" --code docs/images/make_qgis.py
"""

import os
import sys
import time
import traceback
from pathlib import Path

import processing
from qgis.core import QgsApplication, QgsFeature, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QPoint, Qt, QTimer
from qgis.PyQt.QtGui import QPainter
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar
from qgis.utils import iface

ROOT = Path.cwd()
WINDOW = (1500, 820)  # pixels
DIALOG = (480, 560)


def add_seeds() -> QgsVectorLayer:
    from satpc_qgis import seeds

    drawn = QgsVectorLayer(str(ROOT / "plugins" / "seeds.geojson"))
    layer = seeds.new_layer("Polygon", drawn.crs())
    layer.dataProvider().addFeatures([QgsFeature(feature) for feature in drawn.getFeatures()])
    QgsProject.instance().setCrs(drawn.crs())
    return QgsProject.instance().addMapLayer(layer)


def wait(seconds: float) -> None:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QgsApplication.processEvents()
        time.sleep(0.02)


def take() -> None:
    sys.path.insert(0, str(ROOT / "plugins" / "qgis"))
    from satpc_qgis import classFactory

    plugin, window, project = classFactory(iface), iface.mainWindow(), QgsProject.instance()
    plugin.initGui()
    window.showNormal()
    window.resize(*WINDOW)
    for part in [*window.findChildren(QDockWidget), *window.findChildren(QToolBar)]:
        if part.parent() is window and part.objectName() not in (
            "Layers",
            "mMapNavToolBar",
            "mDigitizeToolBar",
        ):
            part.hide()
    window.resizeDocks([window.findChild(QDockWidget, "Layers")], [250], Qt.Orientation.Horizontal)

    seeds = add_seeds()
    os.chdir(ROOT / "sample_las")  # keeps this machine's folders out of the picture
    dialog = processing.createAlgorithmDialog("satpc:classify", {"INPUT": "village.laz", "SEEDS": seeds.id()})
    dialog.show()
    dialog.runButton().click()
    while not dialog.runButton().isEnabled():
        wait(0.1)

    [result] = [layer for layer in project.mapLayers().values() if layer is not seeds]
    tree = project.layerTreeRoot()
    old = tree.findLayer(seeds)
    tree.insertLayer(0, seeds).setExpanded(False)
    tree.removeChildNode(old)
    dialog.showParameters()
    dialog.resize(*DIALOG)
    wait(1)
    extent = result.extent()
    extent.setXMaximum(extent.xMaximum() + 0.66 * extent.width())  # room for the dialog
    extent.scale(1.03)
    iface.mapCanvas().setExtent(extent)
    iface.mapCanvas().refresh()
    wait(4)
    iface.messageBar().clearWidgets()
    wait(2)

    picture = window.grab()
    with QPainter(picture) as painter:
        corner = QPoint(picture.width() - dialog.width() - 10, (picture.height() - dialog.height()) // 2)
        painter.drawPixmap(corner, dialog.grab())
    picture.save(str(ROOT / "docs" / "images" / "qgis.png"))


def main() -> None:
    """Leave at once, since QGIS would ask whether to save the project."""
    try:
        take()
    except Exception:
        traceback.print_exc(file=sys.__stderr__)
        os._exit(1)
    os._exit(0)


QTimer.singleShot(0, main)

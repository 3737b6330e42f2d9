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
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QPainter, QPixmap
from qgis.PyQt.QtWidgets import QDockWidget, QSplitter, QToolBar
from qgis.utils import iface

ROOT = Path.cwd()
WINDOW, DIALOG_WIDTH, GAP = (1100, 740), 420, 6  # pixels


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
    for part in [*window.findChildren(QDockWidget), *window.findChildren(QToolBar)]:
        if part.parent() is window and part.objectName() not in (
            "Layers",
            "mMapNavToolBar",
            "mDigitizeToolBar",
        ):
            part.hide()
    window.showNormal()
    window.setFixedSize(*WINDOW)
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
    tree.findLayer(result).setExpanded(True)
    dialog.showParameters()
    dialog.findChild(QSplitter).setSizes([1, 0])  # folds the help away
    dialog.resize(DIALOG_WIDTH, window.height())
    wait(1)
    iface.mapCanvas().setExtent(result.extent().buffered(1))
    iface.mapCanvas().refresh()
    wait(4)
    iface.messageBar().clearWidgets()
    wait(2)

    picture = QPixmap(window.width() + GAP + dialog.width(), window.height())
    picture.fill(Qt.GlobalColor.gray)
    with QPainter(picture) as painter:
        painter.drawPixmap(0, 0, window.grab())
        painter.drawPixmap(window.width() + GAP, 0, dialog.grab())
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

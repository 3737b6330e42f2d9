"""What the plugin adds to QGIS: the provider, and with a window, a menu and the offer to install satpc."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from qgis.core import Qgis, QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QAction, QPushButton, QWidget

from satpc_qgis import program, seeds
from satpc_qgis.provider import Provider

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

MENU = "&satpc"

# From QGIS 4.2, a dialog that Python does not hold on to loses its Python half.
_dialogs: list[QWidget] = []


class Plugin:
    def __init__(self, iface: QgisInterface | None) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._actions: list[QAction] = []

    def initProcessing(self) -> Provider:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
        return self._provider

    def initGui(self) -> None:
        provider = self.initProcessing()
        provider.satpc_missing.connect(self._offer_install)
        entries = {
            "New Seed Layer (Polygons)": partial(self._add_seed_layer, "Polygon"),
            "New Seed Layer (Points)": partial(self._add_seed_layer, "Point"),
            "Classify…": partial(_open_dialog, "satpc:classify"),
            "Install satpc…": partial(_open_dialog, "satpc:install"),
        }
        for title, act in entries.items():
            action = QAction(provider.icon(), title, self._window.mainWindow())
            action.triggered.connect(lambda checked=False, act=act: act())
            self._window.addPluginToMenu(MENU, action)
            self._actions.append(action)
        if not program.candidates():
            self._offer_install(program.NOT_FOUND)

    def unload(self) -> None:
        while self._actions:
            action = self._actions.pop()
            self._window.removePluginMenu(MENU, action)
            action.deleteLater()
        if self._provider:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None

    @property
    def _window(self) -> QgisInterface:
        assert self._iface is not None
        return self._iface

    def _add_seed_layer(self, shape: str) -> None:
        """Ready to draw in."""
        layer = seeds.new_layer(shape, QgsProject.instance().crs())
        QgsProject.instance().addMapLayer(layer, addToLegend=False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer)
        self._window.setActiveLayer(layer)
        layer.startEditing()
        self._window.actionAddFeature().trigger()

    def _offer_install(self, reason: str) -> None:
        bar = self._window.messageBar()
        message, button = bar.createMessage("satpc", reason), QPushButton("Install satpc…")
        button.clicked.connect(lambda: _open_dialog("satpc:install"))
        message.layout().addWidget(button)
        bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)


def _open_dialog(algorithm: str) -> None:
    """It leaves the map free, so that one can draw between two runs."""
    import processing

    dialog = processing.createAlgorithmDialog(algorithm)
    _dialogs[:] = [*(each for each in _dialogs if not sip.isdeleted(each)), dialog]
    dialog.show()

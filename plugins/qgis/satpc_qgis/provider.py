"""The group `satpc` in the Processing toolbox, and its one setting."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QIcon

from satpc_qgis import program
from satpc_qgis.algorithms.classifying import Classify, Refine
from satpc_qgis.algorithms.evaluating import Evaluate
from satpc_qgis.algorithms.installing import Install
from satpc_qgis.algorithms.products import Check, Raster
from satpc_qgis.algorithms.training import Train
from satpc_qgis.parameters import OUTPUT_SUFFIXES


class Provider(QgsProcessingProvider):
    satpc_missing = pyqtSignal(str)  # carries the reason from an algorithm's thread to the window

    def id(self) -> str:
        return "satpc"

    def name(self) -> str:
        return "satpc"

    def longName(self) -> str:
        return "satpc: lidar classification"

    def svgIconPath(self) -> str:
        return str(Path(__file__).with_name("icon.svg"))

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def load(self) -> bool:
        title = "The satpc program (empty: find it)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), program.SETTING, title, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        if program.SETTING in ProcessingConfig.settings:
            ProcessingConfig.removeSetting(program.SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Classify, Refine, Train, Raster, Check, Evaluate, Install):
            self.addAlgorithm(algorithm())

    def supportedOutputPointCloudLayerExtensions(self) -> list[str]:
        return list(OUTPUT_SUFFIXES)

    def defaultPointCloudFileExtension(self) -> str:
        return OUTPUT_SUFFIXES[0]

"""satpc in QGIS. It runs `satpc` as a separate program, and imports nothing from it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from qgis.gui import QgisInterface

    from satpc_qgis.plugin import Plugin


def classFactory(iface: QgisInterface | None) -> Plugin:
    from satpc_qgis.plugin import Plugin

    return Plugin(iface)

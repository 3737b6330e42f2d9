"""Install, which is an algorithm so that it has a log and a Cancel button, and works without a window."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFolder,
    QgsProcessingParameterFile,
)

from satpc_qgis import installation, process, program
from satpc_qgis.algorithms.command import Algorithm
from satpc_qgis.parameters import Values, described


class Install(Algorithm):
    NAME = "install"
    TITLE = "Install satpc"
    HELP = (
        "Installs the satpc program that the other algorithms run.",
        "It makes a private Python environment in the folder 'satpc' of your QGIS profile. satpc comes "
        "with the plugin, and pip downloads the libraries that it needs. QGIS's own Python is not changed. "
        "Delete the folder to undo it.",
    )

    def flags(self) -> Qgis.ProcessingAlgorithmFlags:
        flag = Qgis.ProcessingAlgorithmFlag
        return (super().flags() | flag.HideFromModeler) & ~flag.SupportsBatch

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        python = QgsProcessingParameterFile("PYTHON", "Python", optional=True)
        python.setFileFilter("All files (*)")  # the default takes only a name with a dot
        self.addParameter(described(python, "Version 3.11 or newer. By default the first found that works."))
        self.addOutput(QgsProcessingOutputFolder("FOLDER", "Environment"))

    def processAlgorithm(
        self, parameters: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        try:
            folder = installation.install(feedback, self.parameterAsString(parameters, "PYTHON", context))
        except process.Cancelled:
            raise QgsProcessingException("Cancelled.") from None
        if chosen := program.chosen_program():
            feedback.pushWarning(
                f"{chosen} is still the one in use: clear it in Settings > Options > Processing > Providers."
            )
        return {"FOLDER": str(folder)}

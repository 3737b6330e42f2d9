"""Scans as inputs and outputs, and the parameters that stand for one flag of satpc each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from qgis.core import (
    Qgis,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPointCloudDestination,
    QgsProcessingParameterPointCloudLayer,
    QgsProcessingParameters,
    QgsProcessingParameterString,
)

Values = Mapping[str, Any]

OUTPUT_SUFFIXES = ("copc.laz", "laz", "las", "ply", "vpc")  # the first is the default


class ScanInput(QgsProcessingParameterPointCloudLayer):
    """A layer, or a path that QGIS need not be able to open."""

    def checkValueIsAcceptable(self, value: Any, context: QgsProcessingContext | None = None) -> bool:
        # Without a context, QGIS does not try to open it.
        return bool(super().checkValueIsAcceptable(value, None))

    def createFileFilter(self) -> str:
        return "Point clouds (*.las *.laz *.ply *.vpc *.vpz *.LAS *.LAZ *.PLY);;All files (*.*)"

    def clone(self) -> ScanInput:
        return ScanInput(self)


class ScanOutput(QgsProcessingParameterPointCloudDestination):
    def defaultFileExtension(self) -> str:
        return OUTPUT_SUFFIXES[0]

    def clone(self) -> ScanOutput:
        return ScanOutput(self)


@dataclass(frozen=True)
class Flag:
    """Passed only when it is set, so that the defaults and the checks are satpc's own."""

    name: str  # MAX_MEMORY is --max-memory
    kind: Literal["switch", "text", "number", "model"]
    title: str
    help: str
    advanced: bool = True

    @property
    def spelling(self) -> str:
        return "--" + self.name.lower().replace("_", "-")

    def parameter(self) -> QgsProcessingParameterDefinition:
        if self.kind == "switch":
            parameter = QgsProcessingParameterBoolean(self.name, self.title, defaultValue=False)
        elif self.kind == "number":
            real = Qgis.ProcessingNumberParameterType.Double
            parameter = QgsProcessingParameterNumber(self.name, self.title, real, optional=True, minValue=0)
        elif self.kind == "model":
            parameter = QgsProcessingParameterFile(self.name, self.title, optional=True)
            parameter.setFileFilter("Models (*.satpc);;All files (*.*)")
        else:
            parameter = QgsProcessingParameterString(self.name, self.title, optional=True)
        return described(parameter, self.help, self.advanced)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        flag, parameter = self.spelling, self.parameter()
        if self.kind == "switch":
            return [flag] * QgsProcessingParameters.parameterAsBoolean(parameter, values, context)
        text = QgsProcessingParameters.parameterAsString(parameter, values, context)
        if not text.strip():
            return []
        return [f"{flag}={Path(text).absolute() if self.kind == 'model' else text}"]


def described(
    parameter: QgsProcessingParameterDefinition, help: str, advanced: bool = False
) -> QgsProcessingParameterDefinition:
    parameter.setHelp(help)
    if advanced:
        parameter.setFlags(parameter.flags() | Qgis.ProcessingParameterFlag.Advanced)
    return parameter


_CODES = "Codes or ASPRS names, such as 2,6 or ground,building."

ADD_AUTO_SEEDS = Flag(
    "ADD_AUTO_SEEDS",
    "switch",
    "Add automatic seeds to mine",
    "For when you have drawn only what is special, such as cars.",
    advanced=False,
)
MODEL = Flag(
    "MODEL", "model", "Model", "A model from Train, for scans like those that it learnt from.", False
)
KEEP = Flag("KEEP", "text", "Classes that must not change", _CODES, advanced=False)
CONFIDENCE = Flag("CONFIDENCE", "switch", "Add a Confidence attribute", "It runs from 0 to 1.", False)
MIN_CONFIDENCE = Flag(
    "MIN_CONFIDENCE", "number", "Least confidence", "From 0 to 1. Points below it stay as they were."
)
NO_NOISE = Flag("NO_NOISE", "switch", "Do not look for noise", "No point is put in class 7 or 18.")
COMPLETE = Flag(
    "COMPLETE",
    "text",
    "Classes that are delivered whole",
    f"The scan has all their points labelled. {_CODES}",
)
CLICKED = Flag(
    "CLICKED",
    "text",
    "Classes that are only samples",
    f"The scan has some of their points labelled. {_CODES}",
)
FEATURES = Flag(
    "FEATURES", "text", "Further attributes to learn from", "Their names, such as Infrared,Amplitude."
)
UNLABELLED = Flag("UNLABELLED", "text", "Classes that mean 'no label yet'", f"By default 0,1. {_CODES}")
PROTECTED = Flag("PROTECTED", "text", "Classes to leave alone", f"By default 7,8,12,18. {_CODES}")
UNITS = Flag("UNITS", "text", "Units", "If the file's CRS is missing or wrong: m, ft, us-ft or degrees.")
UP = Flag("UP", "text", "Axis that points up", "For a scan in which it is not z, such as y.")
UPGRADE = Flag(
    "UPGRADE", "switch", "Write LAS 1.4", "Older LAS cannot hold classes above 31. COPC always can."
)
RECURSIVE = Flag("RECURSIVE", "switch", "Include subfolders", "When the input is the path of a folder.")
MAX_MEMORY = Flag("MAX_MEMORY", "text", "Memory", "Such as 2GB. By default half of this machine's.")
HEIGHTS = Flag("HEIGHTS", "switch", "Add a HeightAboveGround attribute", "In the unit of z.", False)
WITHHOLD_NOISE = Flag("WITHHOLD_NOISE", "switch", "Withhold noise", "Flags the noise that is found.")
CELL = Flag("CELL", "number", "Cell size", "In the scan's own unit. By default it suits the density.", False)
MAX_GAP = Flag(
    "MAX_GAP", "number", "Widest gap to fill", "In metres, by default 25. A wider one has no data."
)
NO_STOCK_MODEL = Flag(
    "NO_STOCK_MODEL", "switch", "Do without the stock model", "Its second opinion takes most of the time."
)
TRUTH_FIELD = Flag("TRUTH_FIELD", "text", "Attribute with the truth", "If it is not the class.")

"""Classify and Refine, which write a scan and put it on the map."""

from __future__ import annotations

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterEnum, QgsProcessingUtils

from satpc_qgis import legend
from satpc_qgis import parameters as p
from satpc_qgis.algorithms.command import Command, Job, Scan

_FINDABLE = {
    "ground": "2",
    "vegetation": "3,4,5",
    "building": "6",
    "water": "9",
    "wire": "14",
    "tower": "15",
    "bridge": "17",
}
_INPUT_HELP = "A layer, or any LAS, LAZ or PLY file, also one that QGIS cannot open. It is never changed."
_OUTPUT_HELP = "The end of its name chooses the format. QGIS shows .copc.laz best."

Stamp = tuple[Path, int, int]  # one state of a file: its path, size and time

# The latest result of each input, while QGIS is open.
_results: dict[Stamp, Stamp] = {}


class Classify(Command):
    NAME = "classify"
    TITLE = "Classify point cloud"
    HELP = (
        "Gives every point of a lidar scan a class, from a few seeds or from none.",
        "With no seeds it finds the standard classes. To correct them, or to add a class of your own, choose "
        "Plugins > satpc > New Seed Layer, draw a few small shapes, and run again on the same input. Points "
        "that already have a class in the scan are seeds too.",
        "A second run on the same input starts from the result of the first, unless you start afresh.",
        "For a survey, give a virtual point cloud or the path of a folder, and end the output in .vpc.",
    )
    FLAGS = (
        *(p.ADD_AUTO_SEEDS, p.MODEL, p.CONFIDENCE, p.MIN_CONFIDENCE, p.NO_NOISE, p.COMPLETE, p.CLICKED),
        *(p.FEATURES, p.UNLABELLED, p.PROTECTED, p.UNITS, p.UP, p.UPGRADE, p.RECURSIVE, p.MAX_MEMORY),
    )

    def initAlgorithm(self, configuration: p.Values | None = None) -> None:
        self.addParameter(p.described(p.ScanInput("INPUT", "Point cloud"), _INPUT_HELP))
        self.add_seed_parameters()
        find = QgsProcessingParameterEnum(
            "FIND",
            "Classes to find",
            list(_FINDABLE),
            allowMultiple=True,
            optional=True,
            usesStaticStrings=True,
        )
        self.addParameter(
            p.described(find, "Limits the classes that are found without seeds. By default all.")
        )
        afresh = QgsProcessingParameterBoolean("AFRESH", "Start afresh", defaultValue=False)
        self.addParameter(p.described(afresh, "Do not start from the latest result for this input."))
        previous = p.ScanInput("PREVIOUS", "Earlier result to start from", optional=True)
        self.addParameter(
            p.described(previous, "By default the latest since QGIS was opened.", advanced=True)
        )
        self.add_flag_parameters()
        self.addParameter(p.described(p.ScanOutput("OUTPUT", "Classified"), _OUTPUT_HELP))

    def work(self, job: Job) -> dict[str, Any]:
        scan = job.scan("INPUT")
        arguments = job.seed_arguments(scan)
        if job.values.get("FIND"):
            names = self.parameterAsEnumStrings(job.values, "FIND", job.context)
            arguments += [f"--find={','.join(_FINDABLE[name] for name in names)}"] * bool(names)
        output = _Output(job, scan)
        if previous := self._previous(job, scan):
            job.feedback.pushInfo(f"Starting from {previous}. Choose 'Start afresh' to leave it out.")
            if previous.resolve() == output.path.resolve():  # satpc never overwrites what it reads
                previous = Path(shutil.copy(previous, job.scratch))
            arguments.append(f"--previous={previous}")
        results = output.write(arguments)
        if not scan.is_survey and (source := _stamp(scan.path)) and (result := _stamp(output.path)):
            _results[source] = result
        return results

    def _previous(self, job: Job, scan: Scan) -> Path | None:
        if self.parameterAsBoolean(job.values, "AFRESH", job.context):
            return None
        if job.values.get("PREVIOUS"):
            return job.scan("PREVIOUS").path
        return None


class Refine(Command):
    NAME = "refine"
    TITLE = "Refine classes"
    HELP = (
        "Cleans the classes of a scan that is already classified.",
        "Its classes are the starting point, and any of them may change, except those that you keep. The log "
        "says how many points went from each class to each other.",
    )
    FLAGS = (
        *(p.KEEP, p.CONFIDENCE, p.MIN_CONFIDENCE, p.FEATURES),
        *(p.UNLABELLED, p.PROTECTED, p.UNITS, p.UPGRADE, p.MAX_MEMORY),
    )

    def initAlgorithm(self, configuration: p.Values | None = None) -> None:
        self.addParameter(p.described(p.ScanInput("INPUT", "Classified point cloud"), _INPUT_HELP))
        self.add_flag_parameters()
        self.addParameter(p.described(p.ScanOutput("OUTPUT", "Refined"), _OUTPUT_HELP))

    def work(self, job: Job) -> dict[str, Any]:
        return _Output(job, job.scan("INPUT")).write([])


class _Output:
    """The parameter OUTPUT. It goes on the map only once it is written."""

    def __init__(self, job: Job, scan: Scan) -> None:
        self._job, self._scan = job, scan
        asked = job.command.parameterAsOutputLayer(job.values, "OUTPUT", job.context)
        to_load = job.context.layersToLoadOnCompletion()
        self._details = to_load.pop(asked, None)
        job.context.setLayersToLoadOnCompletion(to_load)
        self.path = Path(asked).absolute()
        is_temporary = Path(QgsProcessingUtils.tempFolder(job.context)) in self.path.parents
        if scan.is_survey and is_temporary:
            self.path = self.path.with_name(self.path.name.partition(".")[0] + ".vpc")

    def write(self, arguments: Sequence[str]) -> dict[str, Any]:
        job, report = self._job, self._job.scratch / "report.json"
        existed = self.path.exists()
        job.run([*arguments, f"--report={report}"], [self._scan.path, self.path], self.path)
        if self._details:
            self._show([entry["code"] for entry in json.loads(report.read_bytes())["classes"]], existed)
        return {"OUTPUT": str(self.path)}

    def _show(self, codes: Sequence[int], existed: bool) -> None:
        job = self._job
        if not legend.can_be_shown(self.path):
            job.feedback.pushWarning(f"{self.path} is written, but QGIS cannot show it: choose .copc.laz.")
            return
        if existed and self._scan.is_survey:
            job.feedback.pushWarning(
                f"If QGIS has drawn {self.path.name} before, it may show the old classes until a restart."
            )
        self._details.setPostProcessor(legend.Legend(codes, job.seed_labels(), self._scan.crs))
        source = legend.fresh_spelling(self.path) if existed else str(self.path)
        job.context.addLayerToLoadOnCompletion(source, self._details)


def _stamp(path: Path) -> Stamp | None:
    if not path.is_file():
        return None
    status = path.stat()
    return path.resolve(), status.st_size, status.st_mtime_ns

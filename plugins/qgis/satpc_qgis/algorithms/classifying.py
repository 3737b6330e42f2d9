"""Classify and Refine, which write a scan and put it on the map."""

from __future__ import annotations

import json
import shutil
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingUtils,
)

from satpc_qgis import held_files, legend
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

_FREE_TO_CHANGE = (
    p.ADD_AUTO_SEEDS,
    p.CONFIDENCE,
    p.HEIGHTS,
    p.WITHHOLD_NOISE,
    p.UPGRADE,
    p.MAX_MEMORY,
)  # between a run and its correction

# The latest result of each task, while QGIS is open.
_results: dict[Hashable, Path] = {}


class Classify(Command):
    NAME = "classify"
    TITLE = "Classify point cloud"
    HELP = (
        "Gives every point of a lidar scan a class, from a few seeds or from none.",
        "With no seeds it finds the standard classes. To correct them, or to add a class of your own, choose "
        "Plugins > satpc > New Seed Layer, draw a few small shapes, and run again on the same input. Points "
        "that already have a class in the scan are seeds too.",
        "Seeds correct the latest result for the same input and settings, unless you start afresh.",
        "For a survey, give a virtual point cloud or the path of a folder, and end the output in .vpc.",
    )
    FLAGS = (
        *(p.ADD_AUTO_SEEDS, p.MODEL, p.CONFIDENCE, p.MIN_CONFIDENCE, p.NO_NOISE, p.COMPLETE, p.CLICKED),
        *(p.FEATURES, p.UNLABELLED, p.PROTECTED, p.UNITS, p.UP, p.UPGRADE, p.RECURSIVE, p.MAX_MEMORY),
        *(p.HEIGHTS, p.WITHHOLD_NOISE),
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
        output, seeds, task = _Output(job, scan), job.seed_arguments(scan), self._task(job, scan)
        arguments, latest = [*seeds, *self._find_arguments(job)], _results.get(task)
        if self.parameterAsBoolean(job.values, "AFRESH", job.context):
            output.write(arguments)
        elif job.values.get("PREVIOUS"):
            output.write(arguments, previous=job.scan("PREVIOUS").path)
        elif seeds and latest and latest.exists():
            try:
                output.write(arguments, previous=latest)
            except QgsProcessingException as error:
                if "--previous" not in str(error):
                    raise
                # The user did not ask for it, so a scan that is too large for it must not fail.
                job.feedback.pushWarning(f"Starting afresh after all. {error}")
                output.write(arguments)
        else:
            output.write(arguments)
        if task:
            _results[task] = output.path
        return {"OUTPUT": str(output.path)}

    def _find_arguments(self, job: Job) -> list[str]:
        names = self.parameterAsEnumStrings(job.values, "FIND", job.context) if job.values.get("FIND") else []
        return [f"--find={','.join(_FINDABLE[name] for name in names)}"] if names else []

    def _task(self, job: Job, scan: Scan) -> Hashable:
        """What two runs must share for one to correct the other: the file as it is, and the settings."""
        if scan.is_survey or not scan.path.is_file():
            return None
        status = scan.path.stat()
        asked = [flag for flag in self.FLAGS if flag not in _FREE_TO_CHANGE]
        words = [*job.flag_arguments(asked), *self._find_arguments(job)]
        return scan.path.resolve(), status.st_size, status.st_mtime_ns, *words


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
        output = _Output(job, job.scan("INPUT"))
        output.write([])
        return {"OUTPUT": str(output.path)}


class _Output:
    """The parameter OUTPUT. It goes on the map only once it is written."""

    def __init__(self, job: Job, scan: Scan) -> None:
        self._job, self._scan = job, scan
        asked = job.command.parameterAsOutputLayer(job.values, "OUTPUT", job.context)
        self._details = job.held_back(asked)
        self.path = Path(asked).absolute()
        is_temporary = Path(QgsProcessingUtils.tempFolder(job.context)) in self.path.parents
        if scan.is_survey and is_temporary:
            self.path = self.path.with_name(self.path.name.partition(".")[0] + ".vpc")
        if self._details and (free := held_files.free_name(self.path)) != self.path:
            job.feedback.pushWarning(
                f"{self.path.name} is in use, so this result is {free.name}. To write over a file on "
                "Windows, first remove its layer from the map."
            )
            self.path = free

    def write(self, arguments: Sequence[str], previous: Path | None = None) -> None:
        job, report = self._job, self._job.scratch / "report.json"
        if previous:
            job.feedback.pushInfo(f"Starting from {previous}. Choose 'Start afresh' to leave it out.")
            if previous.resolve() == self.path.resolve():  # satpc never overwrites what it reads
                previous = Path(shutil.copy(previous, job.scratch))
            arguments = [*arguments, f"--previous={previous}"]
        existed = self.path.exists()
        job.run([*arguments, f"--report={report}"], [self._scan.path, self.path], self.path)
        for task in [task for task, result in _results.items() if result == self.path]:
            del _results[task]  # its result has been written over
        if self._details:
            self._show([entry["code"] for entry in json.loads(report.read_bytes())["classes"]], existed)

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

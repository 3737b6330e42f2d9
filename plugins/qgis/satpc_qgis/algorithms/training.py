"""Train, which writes a model for Classify."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFileDestination

from satpc_qgis import parameters as p
from satpc_qgis.algorithms.command import Command, Job


class Train(Command):
    NAME = "train"
    TITLE = "Train model"
    HELP = (
        "Learns a model from the seeds of a scan or a survey.",
        "Give the model to Classify, for scans of the same sensor and landscape that have no seeds. To learn "
        "from several files, give a virtual point cloud or the path of a folder.",
    )
    FLAGS = (p.ADD_AUTO_SEEDS, p.FEATURES, p.UNLABELLED, p.PROTECTED, p.UNITS, p.RECURSIVE, p.MAX_MEMORY)

    def initAlgorithm(self, configuration: p.Values | None = None) -> None:
        scan = p.ScanInput("INPUT", "Point cloud")
        self.addParameter(p.described(scan, "A layer, a LAS, LAZ, PLY or .vpc file, or a folder."))
        self.add_seed_parameters()
        self.add_flag_parameters()
        model = QgsProcessingParameterFileDestination("OUTPUT", "Model", "Models (*.satpc)")
        self.addParameter(p.described(model, "The file to give to Classify."))

    def work(self, job: Job) -> dict[str, Any]:
        scan = job.scan("INPUT")
        model = Path(self.parameterAsFileOutput(job.values, "OUTPUT", job.context)).absolute()
        job.run([*job.seed_arguments(scan), f"--model={model}"], [scan.path], model)
        return {"OUTPUT": str(model)}

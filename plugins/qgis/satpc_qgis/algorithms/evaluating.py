"""Evaluate, which scores a result against the truth."""

from __future__ import annotations

import json
from typing import Any

from qgis.core import QgsProcessingOutputNumber, QgsProcessingOutputString

from satpc_qgis import classes
from satpc_qgis import parameters as p
from satpc_qgis.algorithms.command import Command, Job
from satpc_qgis.log import push_table

_GROUND_ERRORS = {"type_1": "type I", "type_2": "type II", "total": "total"}


class Evaluate(Command):
    NAME = "evaluate"
    TITLE = "Evaluate classes"
    HELP = (
        "Scores a classified scan against the same points with their true classes.",
        "The log has precision, recall and IoU for each class, and the confusion matrix. Points whose truth "
        "is unlabelled are not scored. Accuracy, mean IoU, kappa and the ground's errors, from 0 to 1, are "
        "outputs for the modeller.",
    )
    FLAGS = (p.UNLABELLED, p.TRUTH_FIELD)

    def initAlgorithm(self, configuration: p.Values | None = None) -> None:
        self.addParameter(p.described(p.ScanInput("INPUT", "Classified point cloud"), "The result to score."))
        self.addParameter(p.described(p.ScanInput("TRUTH", "Truth"), "The same points, classified rightly."))
        self.add_flag_parameters()
        self.addOutput(QgsProcessingOutputNumber("ACCURACY", "Overall accuracy"))
        self.addOutput(QgsProcessingOutputNumber("MIOU", "Mean IoU"))
        self.addOutput(QgsProcessingOutputNumber("KAPPA", "Cohen's kappa"))
        for key, title in _GROUND_ERRORS.items():
            self.addOutput(QgsProcessingOutputNumber(f"GROUND_{key.upper()}", f"Ground, {title} error"))
        self.addOutput(QgsProcessingOutputString("SCORES", "All scores, as JSON"))

    def work(self, job: Job) -> dict[str, Any]:
        scores = json.loads("".join(job.run(["--json"], [job.scan("INPUT").path, job.scan("TRUTH").path])))
        push_table(job.feedback, _table(scores))
        ground = scores.get("ground", {})  # an earlier satpc gives neither this nor kappa
        return {
            **{key.upper(): scores.get(key) for key in ("accuracy", "miou", "kappa")},
            **{f"GROUND_{key.upper()}": ground.get(key) for key in _GROUND_ERRORS},
            "SCORES": json.dumps(scores),
        }


def _table(scores: dict[str, Any]) -> list[str]:
    """A row for each true class: its scores, and how many of its points got each class."""

    def row(title: str, cells: list[str]) -> str:
        return title.ljust(22) + "".join(cell.rjust(11) for cell in cells)

    def percent(ratio: float | None) -> str:
        return "-" if ratio is None else f"{ratio:.1%}"

    entries = scores["classes"]
    lines = [row("True class", ["Precision", "Recall", "IoU", *(f"as {entry['code']}" for entry in entries)])]
    for entry, counts in zip(entries, scores["confusion"], strict=True):
        ratios = [percent(entry[key]) for key in ("precision", "recall", "iou")]
        lines.append(row(classes.label(entry["code"]), [*ratios, *(f"{count:,}" for count in counts)]))
    ground = scores.get("ground", {})
    return [
        f"Overall accuracy {percent(scores['accuracy'])}, mean IoU {percent(scores['miou'])}, "
        f"kappa {percent(scores.get('kappa'))}",
        "Ground errors: "
        + ", ".join(f"{title} {percent(ground.get(key))}" for key, title in _GROUND_ERRORS.items()),
        "",
        *lines,
    ]

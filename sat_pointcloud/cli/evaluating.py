"""`satpc evaluate`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from sat_pointcloud.cli.display import Cell, class_label, print_table
from sat_pointcloud.cli.flags import option_flags
from sat_pointcloud.core.classes import GROUND
from sat_pointcloud.core.options import Options

_GROUND_TITLES = {
    "type_1": "type I error",
    "type_2": "type II error",
    "total": "total error",
    "kappa": "kappa",
}


@option_flags(("unlabelled", "label_field"))
def evaluate(
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A classified scan.")],
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="The same points with their true classes.")],
    options: Options,
    truth_field: Annotated[
        str | None, typer.Option(metavar="NAME", help="The field of TRUTH, if not that of --label-field.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
) -> None:
    """Score a classified scan against the truth.

    Points whose truth is unlabelled are not scored.
    """
    from sat_pointcloud.runs import files

    scores = files.evaluate_files(result, truth, options, truth_field)
    if as_json:
        print(json.dumps(scores, indent=2))
        return
    print(
        f"Overall accuracy {_percent(scores['accuracy'])}%, mIoU {_percent(scores['miou'])}%, "
        f"kappa {_percent(scores['kappa'])}%, on {scores['scored']:,} of {scores['points']:,} points"
    )
    print(*_ground_lines(scores, options), "", sep="\n")
    print_table(_class_rows(scores))
    print()
    print_table(_confusion_rows(scores))


def _ground_lines(scores: dict[str, Any], options: Options) -> list[str]:
    if all(entry["code"] != GROUND for entry in scores["classes"]):
        return []
    errors = ", ".join(
        f"{title} {'undefined' if scores['ground'][key] is None else format(scores['ground'][key], '.2%')}"
        for key, title in _GROUND_TITLES.items()
    )
    lines = [f"Ground: {errors}"]
    if 1 in options.unlabelled and scores["scored"] < scores["points"]:
        lines.append("If the truth leaves its objects in class 1, give --unlabelled 0 to score them too.")
    return lines


def _class_rows(scores: dict[str, Any]) -> list[list[Cell]]:
    rows: list[list[Cell]] = [["Class", "Points", "Precision", "Recall", "IoU"]]
    for entry in scores["classes"]:
        ratios = [_percent(entry[key]) for key in ("precision", "recall", "iou")]
        rows.append([class_label(entry["code"]), entry["points"], *ratios])
    return rows


def _confusion_rows(scores: dict[str, Any]) -> list[list[Cell]]:
    codes = [entry["code"] for entry in scores["classes"]]
    rows: list[list[Cell]] = [["Truth \\ result", *map(str, codes)]]
    for code, counts in zip(codes, scores["confusion"], strict=True):
        if any(counts):
            rows.append([class_label(code), *counts])
    return rows


def _percent(ratio: float | None) -> str:
    return "-" if ratio is None else f"{100 * ratio:.1f}"

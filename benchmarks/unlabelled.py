"""Every scene with no labels: IoU by class, ground beside PDAL's SMRF, and false alarms."""

import subprocess
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
import scorecard
from common import (
    HERE,
    SATPC,
    argument_parser,
    calibration_error,
    print_header,
    print_row,
    scenes,
    write_bare,
)

from sat_pointcloud.core.classes import (
    BRIDGE,
    GROUND,
    HIGH_NOISE,
    KINDS,
    LOW_NOISE,
    OTHER,
    TOWER,
    WATER,
    WIRE,
)

BESIDE_TRAINING_DATA = {"ign-urban", "ahn3-delft", "ign-water-forest"}
WITH_VEHICLES, VEHICLE = {"oakland-street", "street-wires", "car-sweep"}, 20


def classified(command: list[str], scene: Path, *flags: str) -> laspy.LasData:
    with tempfile.TemporaryDirectory() as folder:
        write_bare(scene, Path(folder, "in.las"))
        subprocess.run([*command, "in.las", "out.las", *flags], cwd=folder, check=True)
        return laspy.read(Path(folder, "out.las"))


def measure(scene: Path) -> dict[str, float]:
    """Percentages. Ground is scored against every labelled point, and the rest as by `named`."""
    labels = np.array(laspy.read(scene).classification)
    las = classified([*SATPC, "classify"], scene, "--confidence", "--quiet")
    smrf = np.array(classified([sys.executable, str(HERE / "peer_pdal.py"), "rules"], scene).classification)
    codes, truth, labelled = np.array(las.classification), scorecard.standard(labels), labels > 0
    result, scored = scorecard.standard(codes), truth > 0

    row = {}
    if scorecard.applies(scene, "named"):
        ious = scorecard.score(result[scored], truth[scored])[1]
        row = {KINDS[code].capitalize(): iou for code, iou in ious.items()} | {
            "mIoU": np.mean([*ious.values()])
        }
        row["Calibration error"] = 100 * calibration_error(las.Confidence[scored], (result == truth)[scored])
    for title, given in ("Ground, `satpc`", result), ("Ground, SMRF", smrf):
        row[title] = scorecard.score(given[labelled], truth[labelled])[1][GROUND]
    absent = [code for code in (WATER, WIRE, TOWER, BRIDGE) if code not in truth]
    row["In absent classes"] = 100 * np.isin(result[labelled], absent).mean()
    row["Called noise"] = 100 * np.isin(codes[labelled], (LOW_NOISE, HIGH_NOISE)).mean()
    if scene.stem in WITH_VEHICLES:
        row["Vehicles in class 1"] = 100 * np.mean(codes[labels == VEHICLE] == OTHER)
    return row


def print_table(rows: dict[str, dict[str, float]], columns: dict[str, int]) -> None:
    """`columns` gives each title its decimals."""
    print_header("Scene", *columns)
    for name, row in rows.items():
        if row.keys() & columns:
            cells = (f"{row[title]:.{digits}f}" if title in row else "" for title, digits in columns.items())
            print_row(f"`{name}`", *cells)
    print()


def main() -> None:
    data, rows, means = argument_parser(__doc__).parse_args().data, {}, []
    for folder in "scenes", "wide":
        measured = {scene.stem: measure(scene) for scene in scenes(data, folder=folder)}
        mious = {name: row["mIoU"] for name, row in measured.items() if "mIoU" in row}
        apart = [miou for name, miou in mious.items() if name not in BESIDE_TRAINING_DATA]
        means.append(
            f"`{folder}`: {np.mean([*mious.values()]):.1f}, or {np.mean(apart):.1f} away from training data."
        )
        rows |= measured
    print_table(rows, dict.fromkeys([*map(str.capitalize, KINDS.values()), "mIoU", "Calibration error"], 1))
    alarms = {"In absent classes": 2, "Called noise": 2, "Vehicles in class 1": 0}
    print_table(rows, {"Ground, `satpc`": 1, "Ground, SMRF": 1} | alarms)
    print(*means)


if __name__ == "__main__":
    main()

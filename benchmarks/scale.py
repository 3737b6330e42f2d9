"""How `satpc classify` scales: time and memory on a large file, and seams between files and tiles.

Large scans are mosaics of `ahn3-delft`, mirrored so that the copies join, with any clicks in the first
copy. Memory is read from /proc, so that part needs Linux.

`--only survey --folder DIR` classifies 200 million points, and a tenth of that, on a Dask cluster on this
machine. It runs only when asked for, keeps about 2 GB in DIR, and takes up a stopped run from there.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import cluster_survey
import laspy
import numpy as np
import psutil
from common import (
    HERE,
    LARGEST_SCENE,
    SATPC,
    add_processor_flag,
    argument_parser,
    install_wheel,
    median_seconds,
    peak_resident,
    print_header,
    print_row,
    scenes,
    write_bare,
    write_clicked,
    write_mosaic,
)

from sat_pointcloud.core.options import Options
from sat_pointcloud.runs.resources import Resources

EDGE = 2.0  # metres
LITTLE = "500MB"


def classify(source: str, target: str, *flags: str) -> list[str]:
    return [*SATPC, "classify", source, target, "--quiet", *flags]


def peak_bytes(command: list[str], folder: Path) -> int:
    """The peak resident memory of a command's processes, added up as if all had peaked at once."""
    peaks = {}
    with psutil.Popen(command, cwd=folder) as root:
        while root.poll() is None:
            with suppress(psutil.Error, OSError):  # a process has just ended
                for process in root, *root.children(recursive=True):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), peak_resident(process.pid))
            time.sleep(0.1)
    if root.returncode:
        raise subprocess.CalledProcessError(root.returncode, command)
    return sum(peaks.values())


def large_file(folder: Path, copies: int, limit: str) -> None:
    """LAZ to LAZ. PDAL's ground filters join in if it is on the path."""
    write_bare(folder / "clicked.las", folder / "bare.laz")
    points = write_mosaic(folder / "bare.laz", copies, folder / "large.laz")
    write_mosaic(folder / "clicked.las", copies, folder / "large_clicked.laz")
    small = median_seconds({"": classify("bare.laz", "out.laz")}, folder, runs=5)[""]
    commands = {
        f"`--max-memory {limit}`, no labels": classify("large.laz", "out.laz", "--max-memory", limit),
        "The same, with clicks": classify("large_clicked.laz", "out.laz", "--max-memory", limit),
    }
    if shutil.which("pdal"):
        commands["PDAL's `elm` and `smrf`"] = [
            sys.executable,
            HERE / "peer_ground.py",
            "large.laz",
            "out.laz",
        ]
    print_header("LAZ to LAZ", "Points", "Seconds", "µs a point", "Beside the first", "Peak memory")
    usual = small / (points // copies)
    print_row("One copy, no labels", f"{points // copies:,}", f"{small:.1f}", f"{usual * 1e6:.2f}", "", "")
    for name, command in commands.items():
        start = time.perf_counter()
        peak = peak_bytes(command, folder)
        took = time.perf_counter() - start
        each = took / points
        print_row(
            name,
            f"{points:,}",
            f"{took:.0f}",
            f"{each * 1e6:.2f}",
            f"{each / usual:.2f}×",
            f"{peak / 1e9:.2f} GB",
        )


def seams(folder: Path, tiles: list[Path]) -> None:
    """Clicks in one file of the folder, and the same points with the same clicks as one file."""
    (folder / "tiles").mkdir()
    parts = [laspy.read(path) for path in tiles]
    clicked = max(parts, key=len)
    with laspy.open(folder / "merged.laz", "w", header=clicked.header) as writer:
        for path, part in zip(tiles, parts, strict=True):
            codes = np.array(part.classification)
            part.classification = np.where((codes > 1) & (part is clicked), codes, 0)  # 1 is "other"
            part.write(folder / "truth.laz")
            write_clicked(folder / "truth.laz", folder / "tiles" / path.name)
            writer.write_points(laspy.read(folder / "tiles" / path.name).points)
    subprocess.run(classify("tiles", "by_tile"), cwd=folder, check=True)
    subprocess.run(classify("merged.laz", "whole.laz"), cwd=folder, check=True)

    by_tile = np.concatenate([laspy.read(folder / "by_tile" / path.name).classification for path in tiles])
    same = by_tile == np.array(laspy.read(folder / "whole.laz").classification)
    near_edge = np.concatenate([distance_to_edge(part.xyz[:, :2]) <= EDGE for part in parts])
    print_header(f"{len(tiles)} files as a folder, and as one file", "Points", "Same class")
    print_row("All points", f"{len(same):,}", f"{same.mean():.2%}")
    print_row(f"Within {EDGE:g} m of a file's edge", f"{near_edge.sum():,}", f"{same[near_edge].mean():.2%}")
    print()
    cuts(folder)


def cuts(folder: Path) -> None:
    """The one file of `seams` again, in so little memory that it is cut into tiles."""
    subprocess.run([*SATPC, "train", "merged.laz", "--model", "model", "--quiet"], cwd=folder, check=True)
    whole = np.array(laspy.read(folder / "whole.laz").classification)
    print_header(f"One file with `--max-memory {LITTLE}`, and whole", "Points", "Same class")
    for title, flags in ("With the model of the whole", ["--model", "model"]), ("Trained on its tiles", []):
        subprocess.run(
            classify("merged.laz", "cut.laz", "--max-memory", LITTLE, *flags), cwd=folder, check=True
        )
        same = whole == np.array(laspy.read(folder / "cut.laz").classification)
        print_row(title, f"{len(same):,}", f"{same.mean():.2%}")


def scenes_in_tiles(folder: Path, scans: list[Path]) -> None:
    """Every scene that is too large for so little memory."""
    print_header(f"Same class with `--max-memory {LITTLE}` as whole", "Points", "Clicks", "No labels")
    for scan in scans:
        if (points := len(laspy.read(scan))) <= Resources.from_flags(LITTLE).capacity(Options()):
            continue
        shares = []
        for write in write_clicked, write_bare:
            write(scan, folder / "in.las")
            subprocess.run(classify("in.las", "whole.las"), cwd=folder, check=True)
            subprocess.run(classify("in.las", "cut.las", "--max-memory", LITTLE), cwd=folder, check=True)
            whole, cut = (np.array(laspy.read(folder / n).classification) for n in ("whole.las", "cut.las"))
            shares.append(f"{np.mean(whole == cut):.2%}")
        print_row(f"`{scan.stem}`", f"{points:,}", *shares)


def survey(folder: Path, tiles: list[Path], points: int, workers: int, limit: str) -> None:
    """Each file is the real tiles, mirrored two by two so that its copies join. The model is from clicks."""
    folder.mkdir(exist_ok=True)
    sheet, model = folder / "sheet.laz", folder / "model"
    if not model.exists():
        parts = [laspy.read(path) for path in tiles]
        with laspy.open(folder / "truth.las", "w", header=parts[0].header) as writer:
            for part in parts:
                codes = np.array(part.classification)
                part.classification = np.where(codes > 1, codes, 0)  # 1 is "other"
                writer.write_points(part.points)
        write_clicked(folder / "truth.las", folder / "clicked.las")
        write_bare(folder / "truth.las", folder / "bare.las")
        write_mosaic(folder / "bare.las", 4, sheet)
        subprocess.run(classify("clicked.las", "warm.las"), cwd=folder, check=True)  # compiles the kernels
        subprocess.run([*SATPC, "train", "clicked.las", "--model", model, "--quiet"], cwd=folder, check=True)
    threads = max(1, len(os.sched_getaffinity(0)) // workers)
    cluster_survey.compare(sheet, model, points, workers, ["--max-memory", limit, "--threads", str(threads)])


def distance_to_edge(xy: np.ndarray) -> np.ndarray:
    return np.minimum(xy - xy.min(axis=0), xy.max(axis=0) - xy).min(axis=1)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=["large", "seams", "tiles", "survey"])
    parser.add_argument("--scene", default=LARGEST_SCENE, help="for the large file")
    parser.add_argument("--copies", type=int, default=32, help="of the scene, in the large file")
    parser.add_argument("--max-memory", default="2GB")
    parser.add_argument("--points", type=int, default=200_000_000, help="of the survey")
    parser.add_argument("--workers", type=int, default=2, help="for the survey")
    parser.add_argument("--folder", type=Path, help="where the survey and its progress are kept")
    add_processor_flag(parser)
    arguments = parser.parse_args()
    tiles = sorted((arguments.data / "tiles").glob("*.laz"))
    if arguments.only == "survey":
        if not (arguments.folder and tiles):
            parser.error("the survey needs --folder, and LAZ files in the folder `tiles` of --data")
        survey(arguments.folder.absolute(), tiles, arguments.points, arguments.workers, arguments.max_memory)
        return

    with tempfile.TemporaryDirectory() as name:
        install_wheel(folder := Path(name))
        write_clicked(scenes(arguments.data, arguments.scene)[0], folder / "clicked.las")
        parts = {
            "large": lambda: large_file(folder, arguments.copies, arguments.max_memory),
            "seams": lambda: seams(folder, tiles),
            "tiles": lambda: scenes_in_tiles(
                folder, scenes(arguments.data) + scenes(arguments.data, "*", "wide")
            ),
        }
        for part in [arguments.only] if arguments.only else parts:
            parts[part]()
            print(flush=True)


if __name__ == "__main__":
    main()

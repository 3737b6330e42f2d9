"""How `satpc classify` scales: time with size, memory under a limit, and seams between files and tiles.

Large scans are mosaics of `ahn3-delft`, mirrored so that the copies join, with 20 clicks a class in the first
copy. Memory is read from /proc, so that part needs Linux.

`--only survey --folder DIR` classifies 200 million points, and a tenth of that, on a Dask cluster on this
machine. It runs only when asked for, keeps about 2 GB in DIR, and takes up a stopped run from there.
"""

import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import cluster_survey
import laspy
import numpy as np
import psutil
from common import (
    LARGEST_SCENE,
    SATPC,
    argument_parser,
    median_seconds,
    peak_resident,
    print_header,
    print_row,
    scenes,
    seconds,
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


def time_by_size(folder: Path) -> None:
    counts = [write_mosaic(folder / "clicked.las", copies, folder / f"{copies}.las") for copies in (1, 10)]
    small = median_seconds({"small": classify("1.las", "out.las")}, folder, runs=3)["small"]
    large = seconds(classify("10.las", "out.las"), folder)
    print_header("Points", "Seconds", "µs a point", "Beside the first")
    for points, took in zip(counts, (small, large), strict=True):
        ratio = (took / points) / (small / counts[0])
        print_row(f"{points:,}", f"{took:.1f}", f"{took / points * 1e6:.2f}", f"{ratio:.2f}×")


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


def memory_under_limit(folder: Path, copies: int, limit: str) -> None:
    points = write_mosaic(folder / "clicked.las", copies, folder / "large.laz")
    start = time.perf_counter()
    peak = peak_bytes(classify("large.laz", "out.laz", "--max-memory", limit), folder)
    took = time.perf_counter() - start
    print_header("Points, LAZ to LAZ", "`--max-memory`", "Peak memory", "Seconds", "µs a point")
    print_row(f"{points:,}", limit, f"{peak / 1e9:.2f} GB", f"{took:.0f}", f"{took / points * 1e6:.2f}")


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
    parser.add_argument("--only", choices=["time", "memory", "seams", "tiles", "survey"])
    parser.add_argument("--scene", default=LARGEST_SCENE, help="for time and memory")
    parser.add_argument("--copies", type=int, default=32, help="of the scene, for memory")
    parser.add_argument("--max-memory", default="2GB")
    parser.add_argument("--points", type=int, default=200_000_000, help="of the survey")
    parser.add_argument("--workers", type=int, default=2, help="for the survey")
    parser.add_argument("--folder", type=Path, help="where the survey and its progress are kept")
    arguments = parser.parse_args()
    tiles = sorted((arguments.data / "tiles").glob("*.laz"))
    if arguments.only == "survey":
        if not (arguments.folder and tiles):
            parser.error("the survey needs --folder, and LAZ files in the folder `tiles` of --data")
        survey(arguments.folder.absolute(), tiles, arguments.points, arguments.workers, arguments.max_memory)
        return

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_clicked(scenes(arguments.data, arguments.scene)[0], folder / "clicked.las")
        parts = {
            "time": lambda: time_by_size(folder),
            "memory": lambda: memory_under_limit(folder, arguments.copies, arguments.max_memory),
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

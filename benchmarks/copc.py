"""The cost of writing COPC, beside plain LAZ and PDAL's `writers.copc`.

Copies of one scene are laid side by side in a LAS file. Each command reads that file, sets the classes and
writes it, with no classifying, and is timed whole.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
from common import LARGEST_SCENE, argument_parser, median_seconds, print_header, print_row, scenes

from sat_pointcloud.runs.resources import LEAST_MEMORY, Resources

WRITE = """
import sys, numpy
from sat_pointcloud import io
scan = io.open_scan("in.las", units="m")
memory = int(sys.argv[2]) if sys.argv[2:] else None
labels = numpy.broadcast_to(2, scan.count)
io.write_scan(scan, sys.argv[1], labels, upgrade="1.4" in sys.argv[1], memory=memory)
"""
SET_CLASSES = ["assign", "--filters.assign.value=Classification = 2"]
KEEP_ALL = ["--writers.copc.forward=all", "--writers.copc.extra_dims=all"]


def write_mosaic(scene: Path, side: int, target: Path) -> int:
    """Returns how many points it holds."""
    las = laspy.read(scene)
    x, y = np.array(las.X), np.array(las.Y)
    with laspy.open(target, "w", header=las.header) as writer:
        for column, row in itertools.product(range(side), repeat=2):
            las.X, las.Y = x + column * np.ptp(x), y + row * np.ptp(y)
            writer.write_points(las.points)
    return len(las) * side**2


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--scene", default=LARGEST_SCENE)
    parser.add_argument("--side", type=int, default=4, help="copies along each side")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()

    ours, least = [sys.executable, "-c", WRITE], str(Resources(LEAST_MEMORY).spare_memory)
    writers = {  # by their outputs
        "plain.laz": ("Plain LAZ", [*ours, "plain.laz"]),
        "1.4.laz": ("Plain LAZ in COPC's point format", [*ours, "1.4.laz"]),
        "ours.copc.laz": ("COPC", [*ours, "ours.copc.laz"]),
        "least.copc.laz": ("COPC, `--max-memory 500MB`", [*ours, "least.copc.laz", least]),
        "pdal.copc.laz": (
            "PDAL's `writers.copc`",
            ["pdal", "translate", "in.las", "pdal.copc.laz", *SET_CLASSES, *KEEP_ALL],
        ),
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        points = write_mosaic(scenes(arguments.data, arguments.scene)[0], arguments.side, folder / "in.las")
        commands = {output: command for output, (_, command) in writers.items()}
        times = median_seconds(commands, folder, arguments.runs)
        print_header(f"{points:,} points", "Time", "Against plain LAZ", "Size")
        for output, (title, _) in writers.items():
            ratio, size = times[output] / times["plain.laz"], (folder / output).stat().st_size
            print_row(title, f"{times[output]:.2f} s", f"{ratio:.2f}×", f"{size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()

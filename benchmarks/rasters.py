"""The terrain raster beside PDAL's `filters.delaunay` and `filters.faceraster`, and at ten times the size.

The scan is a mosaic of the ground points of `ahn3-delft`, as LAS, so both programs triangulate every point.
It needs `pdal` on the path, Linux, and 70 bytes of temporary disk for each point of the larger scan.
"""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import laspy
import numpy as np
import rasterio
from common import LARGEST_SCENE, SATPC, argument_parser, print_header, print_row, scenes, write_mosaic
from pyproj import CRS

CELL = 0.5


def measured(command: list[str], folder: Path) -> tuple[float, float, int]:
    """Seconds on the clock, seconds of processor time, and peak bytes."""
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
    if status:
        raise SystemExit(f"{command[0]} failed.")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024


def ours(scan: str) -> list[str]:
    return [*SATPC, "raster", scan, "--terrain", "ours.tif", "--cell", str(CELL), "--quiet"]


def pdal(scan: str, folder: Path) -> list[str]:
    """On the grid of our raster."""
    with rasterio.open(folder / "ours.tif") as raster:
        west, south, *_ = raster.bounds
        grid = {"origin_x": west, "origin_y": south, "width": raster.width, "height": raster.height}
    stages = [
        scan,
        {"type": "filters.delaunay"},
        {"type": "filters.faceraster", "resolution": CELL, **grid},
        {"type": "writers.raster", "filename": "pdal.tif", "data_type": "float32"},
    ]
    (folder / "pipeline.json").write_text(json.dumps(stages))
    return ["pdal", "pipeline", "pipeline.json"]


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--millions", type=float, default=10, help="of points in the smaller scan")
    arguments = parser.parse_args()
    las = laspy.read(scenes(arguments.data, LARGEST_SCENE)[0])
    las.points = las.points[np.array(las.classification) == 2]
    las.header.add_crs(CRS("EPSG:28992"))
    copies = max(1, round(arguments.millions * 1e6 / len(las)))

    def row(name: str, points: int, command: list[str]) -> float:
        seconds, busy, peak = measured(command, folder)
        each = f"{seconds / points * 1e6:.2f}"
        print_row(name, f"{points:,}", f"{seconds:.1f}", f"{busy:.1f}", each, f"{peak / 1e9:.2f} GB")
        return seconds

    with tempfile.TemporaryDirectory() as name:
        las.write((folder := Path(name)) / "ground.las")
        measured(ours("ground.las"), folder)  # compiles the kernels
        points = write_mosaic(folder / "ground.las", copies, folder / "scan.las", keep_classes=True)
        print_header("Program", "Points", "Seconds", "Processor seconds", "µs a point", "Peak memory")
        own = row("`satpc raster`", points, ours("scan.las"))
        peer = row("PDAL", points, pdal("scan.las", folder))
        with rasterio.open(folder / "ours.tif") as first, rasterio.open(folder / "pdal.tif") as second:
            apart = np.abs(first.read(1, masked=True) - second.read(1, masked=True)).compressed()
        points = write_mosaic(folder / "ground.las", 10 * copies, folder / "scan.las", keep_classes=True)
        row("`satpc raster`", points, ours("scan.las"))
    print(
        f"\nPDAL takes {peer / own:.1f} times as long. {np.mean(apart <= 0.01):.2%} of cells agree to 1 cm."
    )


if __name__ == "__main__":
    main()

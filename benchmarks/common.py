"""What the benchmarks share: where the data is, how commands are timed, and how tables are printed."""

import argparse
import math
import os
import re
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import laspy
import numpy as np
import scorecard

HERE = Path(__file__).resolve().parent
DATA = HERE.parents[1] / "shared" / "data"
SAMPLE = HERE.parent / "sample_las" / "village.laz"
SATPC = [sys.executable, "-m", "sat_pointcloud"]
LARGEST_SCENE = "ahn3-delft"
WITHOUT_AVX_512 = {  # for our kernels, numpy 2.4 and its BLAS
    "SATPC_NO_AVX512": "1",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENBLAS_CORETYPE": "Haswell",
}

# pip gave the peers their bytecode. A checkout gets its own on the first turn, unless this forbids it.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--data", type=Path, default=DATA, help="the folder that holds scenes, wide, tiles and tabular"
    )
    return parser


def add_processor_flag(parser: argparse.ArgumentParser) -> None:
    class WithoutAvx512(argparse.Action):
        def __call__(self, *_) -> None:
            os.environ.update(WITHOUT_AVX_512)

    parser.add_argument("--no-avx512", nargs=0, action=WithoutAvx512, help="as on most laptops")


def install_wheel(folder: Path) -> Path:
    """Build the project and install it in a new folder, from which later commands then take it."""
    target = folder / "wheel"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", target, HERE.parent]
    subprocess.run(pip, check=True, capture_output=True)
    os.environ["PYTHONPATH"] = str(target)
    return target


def scenes(data: Path, pattern: str = "*", folder: str = "scenes") -> list[Path]:
    """LAZ files whose class is the truth, with 0 for "not scored"."""
    found = sorted((data / folder).glob(f"{pattern}.laz"))
    if not found:
        raise SystemExit(f"There is no {data / folder / pattern}.laz: name the data's folder with --data.")
    return found


def write_clicked(scene: Path, target: Path) -> None:
    las = laspy.read(scene)
    las.classification = scorecard.clicks(las.xyz, np.array(las.classification), np.random.default_rng(0))
    las.write(target)


def write_bare(scan: Path, target: Path) -> None:
    las = laspy.read(scan)
    las.classification = np.zeros(len(las), np.uint8)
    las.write(target)


def write_mosaic(scan: Path, copies: int, target: Path, keep_classes: bool = False) -> int:
    """Copies of a scan, mirrored so that they join. Returns the number of points."""
    las = laspy.read(scan)
    across = math.ceil(math.sqrt(copies))
    with laspy.open(target, "w", header=las.header) as writer:
        for number in range(copies):
            copy = las.points.copy()
            for name, step in zip("XY", divmod(number, across), strict=True):
                low, high = int(copy[name].min()), int(copy[name].max())
                mirrored = high - (copy[name] - low) if step % 2 else copy[name]
                copy[name] = mirrored + step * (high - low + 1)
            if number and not keep_classes:
                copy.classification = np.zeros(len(copy), np.uint8)
            writer.write_points(copy)
    return copies * len(las)


def seconds(command: list[str], folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True)
    return time.perf_counter() - start


def median_seconds(commands: dict[str, list[str]], folder: Path, runs: int) -> dict[str, float]:
    """The commands take turns, so that a busy spell slows them all. A first turn warms the caches."""
    turns = [{name: seconds(words, folder) for name, words in commands.items()} for _ in range(runs + 1)]
    return {name: statistics.median(turn[name] for turn in turns[1:]) for name in commands}


def peak_resident(pid: int) -> int:
    """The most bytes that a process has held so far, or 0 if it has ended. This needs Linux."""
    with suppress(OSError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            return 1024 * int(peak[1])
    return 0


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float:
    """The expected calibration error, over ten bins of equal width."""
    bins = np.minimum(10 * confidence, 9).astype(int)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(right))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles: str) -> None:
    print_row(*titles)
    print_row(*["---"] * len(titles))

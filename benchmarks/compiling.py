"""What each kernel of a usual run takes to compile, in seconds of one core.

With --write, list those kernels in sat_pointcloud/kernels/usual.txt instead. The first run shares them
among cores.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import SAMPLE, print_header, print_row, write_bare

from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.kernels import precompiling
from sat_pointcloud.kernels.kernel import Kernel
from sat_pointcloud.runs import files

HEADING = "# The kernels of a usual run, in order. Made by `python benchmarks/compiling.py --write`."


def rehearse() -> Counter[tuple[str, str]]:
    """The seconds to get each kernel's code, for each signature, in the order of their first calls.

    This classifies the sample with its clicks, and with none. One thread keeps that order the same.
    """
    seconds, get_code = Counter(), Kernel.code

    def timed(kernel, signature):
        start, code = time.thread_time(), get_code(kernel, signature)
        seconds[kernel.name.removeprefix("sat_pointcloud."), " ".join(signature)] = time.thread_time() - start
        return code

    Kernel.code = timed
    with tempfile.TemporaryDirectory() as folder:
        write_bare(SAMPLE, bare := Path(folder, "bare.las"))
        for source in SAMPLE, bare:
            files.classify_file(source, Path(folder, "out.las"), Options(threads=1), Report())
    return seconds


def current_list() -> str:
    """From a fresh process, in which no kernel is loaded yet."""
    return subprocess.check_output([sys.executable, __file__, "--list"], text=True)


def print_times() -> None:
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty
        seconds = rehearse()
    print_header("Kernel", "Seconds; the first also loads numba")
    for (name, _), took in seconds.items():
        print_row(f"`{name}`", f"{took:.2f}")
    print_row("All", f"{seconds.total():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--list", action="store_true", help="print the list")
    parser.add_argument("--write", action="store_true", help="write the list")
    arguments = parser.parse_args()
    if arguments.write:
        precompiling.LIST.write_text(current_list(), encoding="utf-8")
    elif arguments.list:
        print(HEADING, *map(" ".join, rehearse()), sep="\n")
    else:
        print_times()


if __name__ == "__main__":
    main()

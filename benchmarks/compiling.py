"""What each kernel of a usual run takes to compile, in seconds of one core.

With --write, list those kernels in sat_pointcloud/kernels.txt instead. The first run shares them among cores.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import SAMPLE, write_bare
from numba import config, types
from numba.core import event

from sat_pointcloud.core.options import Options
from sat_pointcloud.core.report import Report
from sat_pointcloud.engine import compiling, precompiling
from sat_pointcloud.runs import files

HEADING = "# The kernels of a usual run, in order. Made by `python benchmarks/compiling.py --write`."


def rehearse() -> None:
    """Classify the sample with its clicks, and with none. One thread keeps the order of calls the same."""
    with tempfile.TemporaryDirectory() as folder:
        write_bare(SAMPLE, bare := Path(folder, "bare.las"))
        for source in SAMPLE, bare:
            files.classify_file(source, Path(folder, "out.las"), Options(threads=1), Report())


def spelled(kind: types.Type) -> str:
    if isinstance(kind, types.Array) and kind.mutable and kind.aligned and kind.layout == "C" and kind.ndim:
        return f"{spelled(kind.dtype)}[{':, ' * (kind.ndim - 1)}::1]"
    return "boolean" if kind == types.boolean else repr(kind)


def print_list() -> None:
    """In a fresh process, the first call of each kernel with each signature passes through `compile`."""
    compile_kernel = compiling.Kernel.compile

    def noted(kernel, signature):
        name = f"{kernel.py_func.__module__.removeprefix('sat_pointcloud.')}:{kernel.__name__}"
        print(f"{name} ({', '.join(map(spelled, signature))},)")
        return compile_kernel(kernel, signature)

    compiling.Kernel.compile = noted
    print(HEADING)
    rehearse()


def current_list() -> str:
    return subprocess.check_output([sys.executable, __file__, "--list"], text=True)


class Stopwatch(event.Listener):
    """Charges each kernel with all that is compiled for it, and notes what of that is numba's own."""

    def __init__(self) -> None:
        self.seconds, self.builtins, self._open = Counter(), Counter(), []

    def on_start(self, started) -> None:
        self._open.append((started.data["dispatcher"].py_func, time.thread_time()))

    def on_end(self, _) -> None:
        function, start = self._open.pop()
        took = time.thread_time() - start
        if not self._open:
            self.seconds[function] += took
        elif not is_ours(function) and is_ours(self._open[-1][0]):
            self.builtins[self._open[0][0]] += took


def is_ours(function) -> bool:
    return function.__module__.startswith("sat_pointcloud")


def print_times() -> None:
    with (
        tempfile.TemporaryDirectory() as empty,
        event.install_listener("numba:compile", watch := Stopwatch()),
    ):
        config.CACHE_DIR = empty
        rehearse()
    print("| Kernel | Seconds | Of those, for numba's own functions |\n| --- | --- | --- |")
    for function, took in watch.seconds.most_common():
        name = f"{function.__module__.removeprefix('sat_pointcloud.')}.{function.__name__}"
        print(f"| `{name}` | {took:.2f} | {watch.builtins[function]:.2f} |")
    print(f"| All | {watch.seconds.total():.2f} | {watch.builtins.total():.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--list", action="store_true", help="print the list")
    parser.add_argument("--write", action="store_true", help="write the list")
    arguments = parser.parse_args()
    if arguments.write:
        precompiling.LIST.write_text(current_list(), encoding="utf-8")
    elif arguments.list:
        print_list()
    else:
        print_times()


if __name__ == "__main__":
    main()

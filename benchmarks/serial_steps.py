"""Run a `satpc` command, and print as JSON the seconds of each step that more threads would not shorten.

    serial_steps.py classify in.las out.las --threads 1 --quiet

A step is a module. A timer looks at the stack, so this needs Unix. Jobs that `together` overlaps count as
serial, and so do libraries with threads of their own.
"""

import atexit
import json
import signal
import time
from collections import Counter

SHARED = "shared among threads"
PLUMBING = "kernels.threads", "kernels.kernel"  # charged to their callers
TICK = 0.002  # seconds


def step_of(frame) -> str:
    frames = []
    while frame:
        frames.append((frame.f_globals.get("__name__", ""), frame))
        frame = frame.f_back
    modules = [module for module, _ in frames]
    if any(module.endswith("kernels.machine_code") for module in modules):
        return "loading the kernels"
    if any(module.startswith("importlib") for module in modules):
        return "imports"
    if any(
        each.f_code.co_name == "parallel_map" and len(each.f_locals.get("work", ())) > 1 for _, each in frames
    ):
        return SHARED
    ours = (
        module for module in modules if module.startswith("sat_pointcloud.") and not module.endswith(PLUMBING)
    )
    return f"`{next(ours, 'other').removeprefix('sat_pointcloud.')}`"


def main() -> None:
    seconds, last = Counter(), time.perf_counter()

    def charge(_, frame) -> None:
        """A signal waits for compiled code to return, so the time since the last is its caller's."""
        nonlocal last
        now = time.perf_counter()
        seconds[step_of(frame)] += now - last
        last = now
        signal.setitimer(signal.ITIMER_REAL, TICK)

    def finish() -> None:
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        print(json.dumps(seconds))

    signal.signal(signal.SIGALRM, charge)
    signal.setitimer(signal.ITIMER_REAL, TICK)
    atexit.register(finish)
    from sat_pointcloud import cli

    cli.main()


if __name__ == "__main__":
    main()

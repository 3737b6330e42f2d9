"""The survey of `scale.py --only survey`: many files on a Dask cluster that loses a worker half way.

All is kept in one folder, so the same command takes up a stopped run. Its seconds then add up over the runs.
"""

import json
import math
import struct
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import laspy
from common import SATPC, peak_resident, print_header, print_row

from sat_pointcloud.io import replacing

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
OFFSETS, BOUNDS = 155, 179  # where a LAS header has its x and y offsets, and its high and low x and y
SAMPLE_SECONDS = 0.5


def write_copies(sheet: Path, files: int, folder: Path) -> None:
    """A square of copies. Only their headers differ, so no point is decoded."""
    folder.mkdir(exist_ok=True)
    original = sheet.read_bytes()
    x, y = struct.unpack_from("<2d", original, OFFSETS)
    east, west, north, south = struct.unpack_from("<4d", original, BOUNDS)
    for number in range(files):
        if (path := folder / f"{number:05}.laz").exists():
            continue
        row, column = divmod(number, math.ceil(math.sqrt(files)))
        dx, dy, copy = column * math.ceil(east - west), row * math.ceil(north - south), bytearray(original)
        struct.pack_into("<2d", copy, OFFSETS, x + dx, y + dy)
        struct.pack_into("<4d", copy, BOUNDS, east + dx, west + dx, north + dy, south + dy)
        with replacing(path) as draft:
            draft.write_bytes(copy)


def bytes_in(folder: Path) -> int:
    total = 0
    with suppress(OSError):  # a file or a folder has just gone, and the next look will do
        total = sum(path.stat().st_size for path in folder.rglob("*"))
    return total


def classify_on_cluster(home: Path, files: int, workers: int, flags: list[str]) -> dict:
    """Classify `home/in`, and give the record of its time and its peaks."""
    from distributed import Client

    record_path, announcement, out = home / "record.json", home / "scheduler.json", home / "out"
    record = dict.fromkeys(
        ["runs", "seconds", "worker", "scheduler", "command", "scratch", "half", "killed", "done"], 0
    )
    with suppress(FileNotFoundError):
        record = json.loads(record_path.read_bytes())
    if record["done"]:
        return record
    record["runs"] += 1
    announcement.unlink(missing_ok=True)

    with ExitStack() as stack:
        log = stack.enter_context((home / "dask.log").open("a"))

        def start(*words, **streams) -> subprocess.Popen:
            process = stack.enter_context(subprocess.Popen(words, cwd=home, **streams))
            stack.callback(process.kill)
            return process

        def dask(*words) -> subprocess.Popen:
            return start(sys.executable, "-m", "dask", *words, *LOOPBACK, stderr=log)

        def worker() -> subprocess.Popen:
            return dask("worker", address, "--nthreads", "1", "--memory-limit", "0", "--no-nanny")

        scheduler = dask("scheduler", "--port", "0", "--scheduler-file", announcement)
        with Client(scheduler_file=str(announcement)) as client:
            address = client.scheduler.address
            team = [worker() for _ in range(workers)]
            client.wait_for_workers(workers, timeout=120)

        began = time.perf_counter() - record["seconds"]
        command = start(*SATPC, "classify", "in", "out", "--scheduler", address, "--quiet", *flags)
        while command.poll() is None:
            peaks = {
                "worker": max(peak_resident(each.pid) for each in team),
                "scheduler": peak_resident(scheduler.pid),
                "command": peak_resident(command.pid),
                "scratch": bytes_in(out / ".satpc"),
                "seconds": time.perf_counter() - began,
            }
            record |= {name: max(record[name], value) for name, value in peaks.items()}
            labelled = len([*out.glob("[!.]*.laz"), *out.glob(".satpc/progress/[!.]*.labels")])
            if not record["killed"] and labelled >= files / 2:
                team[0].kill()
                team[0], record["killed"] = worker(), 1  # a new one joins, as under a nanny
                record["half"] = record["scratch"]
            save(record, record_path)
            time.sleep(SAMPLE_SECONDS)
    if command.returncode or len(list(out.glob("[!.]*.laz"))) != files:
        raise SystemExit(f"The run failed: see above, and {home / 'dask.log'}.")
    save(record := record | {"done": 1}, record_path)
    return record


def save(record: dict, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(record))


def compare(sheet: Path, model: Path, points: int, workers: int, flags: list[str]) -> None:
    """A survey of about so many points, and one of a tenth."""
    with laspy.open(sheet) as reader:
        in_sheet = reader.header.point_count
    memories = {
        "worker": "Fullest worker",
        "scheduler": "Scheduler",
        "command": "Command",
        "half": "Scratch, by half way",
        "scratch": "Scratch",
    }
    print_header("Points", "Files", "Workers killed", "Runs", "Seconds", "µs a point", *memories.values())
    for size in points // 10, points:
        files = math.ceil(size / in_sheet)
        (home := sheet.with_name(f"{files}-files")).mkdir(exist_ok=True)
        write_copies(sheet, files, home / "in")
        record = classify_on_cluster(home, files, workers, ["--model", str(model), *flags])
        print_row(
            f"{files * in_sheet:,}",
            files,
            record["killed"],
            record["runs"],
            f"{record['seconds']:.0f}",
            f"{record['seconds'] / (files * in_sheet) * 1e6:.2f}",
            *(f"{record[name] / 1e9:.2f} GB" for name in memories),
        )

"""What a run may use: how much memory, and which workers."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.options import Options

# Peak resident memory. `benchmarks/scale.py --only large` shows whether these still hold.
PROCESS_BYTES = 300_000_000  # Python, the libraries and the compiled kernels
BYTES_PER_POINT = 1250  # the worst case: many classes, on a corridor whose rasters are mostly empty
_USUAL_K = 10
_BYTES_PER_NEIGHBOUR = 25  # for each one beyond the usual

LEAST_MEMORY = 500_000_000
_LARGEST_TILE = 4_000_000  # points; larger tiles save little margin, and leave workers less to share
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SIZE = re.compile(r"(\d{1,9}(?:\.\d+)?) *([MGT])(I?)B?")


@dataclass(frozen=True)
class Resources:
    """Memory is counted for each worker, so that the tiles, and the result, are the same with any number."""

    memory: int  # bytes
    workers: int | None = None
    scheduler: str | None = None

    @classmethod
    def from_flags(
        cls, max_memory: str | None, workers: int | None = None, scheduler: str | None = None
    ) -> "Resources":
        if workers and scheduler:
            raise SatpcError("--workers starts a cluster and --scheduler joins one: give only one of them.")
        default = max(machine_memory() // 2, LEAST_MEMORY)
        return cls(default if max_memory is None else parse_size(max_memory), workers, scheduler)

    @property
    def uses_dask(self) -> bool:
        return bool(self.workers or self.scheduler)

    @property
    def spare_memory(self) -> int:
        """Bytes for sorting an output. Half is left for what the tiles freed and the process still holds."""
        return (self.memory - PROCESS_BYTES) // 2

    def capacity(self, options: Options) -> int:
        """How many points fit in memory at once."""
        return (self.memory - PROCESS_BYTES) // _bytes_per_point(options)

    def tile_capacity(self, options: Options) -> int:
        """How many points a tile may hold, with its margin."""
        return min(self.capacity(options), _LARGEST_TILE)

    def check_workers_fit(self, options: Options, clouds: Sequence[int]) -> None:
        """Refuse more local workers than this machine can hold, as they share clouds of these sizes."""
        if not self.workers:
            return
        at_once = sum(sorted(clouds)[-self.workers :])
        needed = self.workers * PROCESS_BYTES + at_once * _bytes_per_point(options)
        if needed > machine_memory():
            raise SatpcError(
                f"{self.workers} workers may need {needed / 1e9:.1f} GB, and this machine has "
                f"{machine_memory() / 1e9:.1f} GB: lower --workers or --max-memory."
            )


def parse_size(text: str) -> int:
    """Bytes, from "2GB", "1.5 GiB" or "800M"."""
    if match := _SIZE.fullmatch(text.strip().upper()):
        number, prefix, binary = match.groups()
        size = int(float(number) * (1024 if binary else 1000) ** (2 + "MGT".index(prefix)))
        if size >= LEAST_MEMORY:
            return size
    raise SatpcError(
        f"--max-memory must be a size of {LEAST_MEMORY // 10**6}MB or more, such as 2GB, not {text!r}."
    )


def machine_memory() -> int:
    """The bytes that are installed, or that a container or job is allowed. Those free would vary by run."""
    sizes = [_installed_memory()]
    for limit in _limit_files():
        with suppress(OSError, ValueError):
            sizes.append(int(limit.read_bytes()))
    return min(sizes)


def _installed_memory() -> int:
    if hasattr(os, "sysconf"):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    import psutil  # a dependency on Windows alone

    return psutil.virtual_memory().total


def _limit_files() -> Iterator[Path]:
    """Of our control groups and all above them, in both of Linux's layouts. Slurm and systemd nest them."""
    groups = {Path()}
    with suppress(OSError):
        for line in os.fsdecode(_OWN_GROUPS.read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                own = Path(name.lstrip("/"))
                groups |= {own, *own.parents}
    for group in groups:
        yield _GROUPS / group / "memory.max"
        yield _GROUPS / "memory" / group / "memory.limit_in_bytes"


def _bytes_per_point(options: Options) -> int:
    return BYTES_PER_POINT + _BYTES_PER_NEIGHBOUR * max(0, options.k - _USUAL_K)

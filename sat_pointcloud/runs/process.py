"""Settings for a process that is ours alone, as the command's is and the PDAL stage's worker.

Most spare it the waits for new pages, which the system must clear first. Only glibc allows those.
"""

import ctypes
import gc
import mmap
import os
import sys
import threading
import time
from ctypes import c_size_t, c_void_p
from pathlib import Path

from sat_pointcloud.runs.resources import PROCESS_BYTES, Resources

_MALLOC_OPTIONS = (-1, 1 << 30), (-4, 0), (-8, 1)  # M_TRIM_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX
_MADV_HUGEPAGE = 14
_STEP = 32 << 20  # bytes
_MOST_BYTES, _MOST_SECONDS = 500_000_000, 0.4  # after the imports, all cores have better things to do
NEED_PER_POINT = 650  # bytes
_NEED_PER_BYTE, _NEED_PER_LAZ_BYTE = 22, 100  # of a scan's file; somewhat less than is usual

_libc: ctypes.CDLL | None = None  # from when it keeps what is freed, until pages are fetched


def set_up() -> None:
    """Call before numpy is imported. Large arrays then use freed memory again."""
    global _libc
    gc.set_threshold(100_000)  # imports make a great many objects, and no garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our own threads already fill the cores
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        _libc = libc if all(libc.mallopt(*option) for option in _MALLOC_OPTIONS) else None


def fetch_for(scan: Path, resources: Resources, threads: int | None) -> None:
    if not resources.uses_dask and scan.is_file():
        need = scan.stat().st_size * (_NEED_PER_LAZ_BYTE if scan.suffix.lower() == ".laz" else _NEED_PER_BYTE)
        fetch(min(need, resources.memory - PROCESS_BYTES), threads)


def fetch(size: int, threads: int | None) -> None:
    """Have so many bytes of pages cleared on another core, which would be idle while this one imports.

    Only the first call does: a worker that serves many views has nothing more to import.
    """
    global _libc
    libc, _libc = _libc, None
    if libc and threads != 1 and (size := min(size, _MOST_BYTES)) > 2 * _STEP:
        threading.Thread(target=_touch, args=(libc, size), name="satpc-memory", daemon=True).start()


def _touch(libc: ctypes.CDLL, size: int) -> None:
    libc.malloc.restype, deadline = c_void_p, time.monotonic() + _MOST_SECONDS
    if block := libc.malloc(c_size_t(size)):
        libc.madvise(c_void_p(block - block % mmap.PAGESIZE), c_size_t(size), _MADV_HUGEPAGE)
        for start in range(0, size, _STEP):
            if time.monotonic() < deadline:
                ctypes.memset(block + start, 0, min(_STEP, size - start))
        libc.free(c_void_p(block))

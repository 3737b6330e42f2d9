"""Spare the command its waits for new pages, which the system must clear first. Only glibc allows this."""

import ctypes
import mmap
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
_NEED_PER_BYTE, _NEED_PER_LAZ_BYTE = 22, 100  # of a scan's file; somewhat less than is usual

_libc: ctypes.CDLL | None = None  # once it keeps what is freed


def keep_when_freed() -> None:
    """Have large arrays use freed memory again."""
    global _libc
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "mallopt"):
        _libc = libc if all(libc.mallopt(*option) for option in _MALLOC_OPTIONS) else None


def fetch_for(scan: Path, resources: Resources, threads: int | None) -> None:
    """Have pages cleared on another core, which would be idle while this one imports."""
    if not _libc or threads == 1 or resources.uses_dask or not scan.is_file():
        return
    need = scan.stat().st_size * (_NEED_PER_LAZ_BYTE if scan.suffix.lower() == ".laz" else _NEED_PER_BYTE)
    size = min(need, _MOST_BYTES, resources.memory - PROCESS_BYTES)
    if size > 2 * _STEP:
        threading.Thread(target=_touch, args=(_libc, size), name="satpc-memory", daemon=True).start()


def _touch(libc: ctypes.CDLL, size: int) -> None:
    libc.malloc.restype, deadline = c_void_p, time.monotonic() + _MOST_SECONDS
    if block := libc.malloc(c_size_t(size)):
        libc.madvise(c_void_p(block - block % mmap.PAGESIZE), c_size_t(size), _MADV_HUGEPAGE)
        for start in range(0, size, _STEP):
            if time.monotonic() < deadline:
                ctypes.memset(block + start, 0, min(_STEP, size - start))
        libc.free(c_void_p(block))

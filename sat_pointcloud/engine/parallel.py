"""Compiled kernels, and the threads that run them.

Kernels release the GIL and run on plain Python threads. Unlike numba's own threading layers, these
are safe inside PDAL and Dask, and the kernels compile several times faster. Work is cut into blocks
that never depend on the number of threads, so neither does any result.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from operator import call
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from sat_pointcloud.engine import precompiling
from sat_pointcloud.engine.compiling import Kernel

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

BLOCK_ROWS = 16_384

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_pool_size: ContextVar[int | None] = ContextVar("pool_size", default=None)  # set on the threads of a pool


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code between runs.

    Loops over `range`, scalars and indexing compile quickly. Array methods, array expressions and allocators
    each cost as much as a small kernel, so leave them to numpy in the caller: see docs/contributing.md.
    """
    name = f"{function.__module__}:{function.__name__}"
    return Kernel(function, on_miss=lambda: precompiling.make_way(name, _pool_size.get() or thread_count()))


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limit.get() or cores or 1


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use this many threads inside the block. None leaves the number as it is."""
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


def serial_blas() -> AbstractContextManager[object]:
    """Keep each matrix product on its caller's thread, since our own threads already fill the cores."""
    return threadpool_limits(1, user_api="blas")


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits a pool without its threads.
    return ThreadPoolExecutor(threads, "satpc", initializer=_join_pool, initargs=(threads,))


def _join_pool(threads: int) -> None:
    _pool_size.set(threads)
    _limit.set(1)


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Like `map`, on all threads. A nested call runs on its caller's thread."""
    work, threads = list(items), thread_count()
    if threads == 1 or len(work) < 2:
        return [function(item) for item in work]
    return list(_pool(threads, os.getpid()).map(function, work))


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Run unrelated jobs at once, so that the cores have work during the serial parts of each."""
    threads = thread_count()
    if threads == 1:
        return [job() for job in jobs]
    with ThreadPoolExecutor(threads, "satpc", initializer=_limit.set, initargs=(threads,)) as leaders:
        return list(leaders.map(call, jobs))


def in_blocks(function: Callable[..., Outcome], rows: int, *arguments: Any) -> list[Outcome]:
    """Call `function(start, stop, *arguments)` on consecutive blocks of rows, on all threads."""
    starts = range(0, rows, BLOCK_ROWS)
    return parallel_map(lambda start: function(start, min(start + BLOCK_ROWS, rows), *arguments), starts)

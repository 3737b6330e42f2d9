"""Compiled kernels, and the threads that run them.

Kernels release the GIL and run on plain Python threads. Unlike numba's own threading layers, these
are safe inside PDAL and Dask, and the kernels compile several times faster. Work is cut into blocks
that never depend on the number of threads, so neither does any result.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from operator import call
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from sat_pointcloud.kernels import precompiling
from sat_pointcloud.kernels.kernel import Kernel

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

BLOCK_ROWS = 65_536  # for light work. Each call passes the GIL on, and waking a thread takes a while.
SMALL_BLOCK = 8192  # for heavy work

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_team_size: ContextVar[int | None] = ContextVar("team_size", default=None)  # set while threads share work
_libraries = cache(ThreadpoolController)  # it takes a while to find them


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, and keep the machine code between runs. The rules are in docs/contributing.md."""
    return Kernel(function, lambda name: precompiling.make_way(name, _team_size.get() or thread_count()))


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
    return _libraries().limit(limits=1, user_api="blas")


@cache
def _helpers(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process, since a forked child inherits a pool without its threads.
    return ThreadPoolExecutor(threads - 1, "satpc")


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Like `map`, on all threads. A nested call runs on its caller's thread."""
    work, threads = list(items), thread_count()
    if threads == 1 or len(work) < 2:
        return [function(item) for item in work]
    waiting, outcomes = deque(enumerate(work)), {}

    def serve() -> None:
        """Each thread helps itself, the caller's too, so that no item has to wake one."""
        _team_size.set(threads)
        _limit.set(1)
        try:
            while task := _next(waiting):
                outcomes[task[0]] = function(task[1])
        finally:
            waiting.clear()  # after an error, the others stop too

    pool = _helpers(threads, os.getpid())
    helpers = [pool.submit(serve) for _ in range(min(threads, len(work)) - 1)]
    try:
        copy_context().run(serve)
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return [outcomes[number] for number in range(len(work))]


def _next(waiting: deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Run unrelated jobs at once, so that the cores have work during the serial parts of each."""
    threads = thread_count()
    if threads == 1:
        return [job() for job in jobs]
    with ThreadPoolExecutor(threads, "satpc", initializer=_limit.set, initargs=(threads,)) as leaders:
        return list(leaders.map(call, jobs))


def read_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, none of them None. Another thread makes the next while the caller works on this one."""
    if thread_count() == 1:
        yield from items
        return
    source = iter(items)
    with ThreadPoolExecutor(1, "satpc", initializer=_limit.set, initargs=(thread_count(),)) as reader:
        coming = reader.submit(next, source, None)
        while (item := coming.result()) is not None:
            coming = reader.submit(next, source, None)
            yield item


def in_blocks(
    function: Callable[..., Outcome], rows: int, *arguments: Any, size: int = BLOCK_ROWS
) -> list[Outcome]:
    """Call `function(start, stop, *arguments)` on consecutive blocks of rows, on all threads."""
    return parallel_map(
        lambda start: function(start, min(start + size, rows), *arguments), range(0, rows, size)
    )


def rowwise(
    function: Callable[..., np.ndarray], *arrays: np.ndarray, size: int = 2 * BLOCK_ROWS
) -> np.ndarray:
    """`function(*arrays)` on all threads, a block at a time. It must treat each row alone."""
    blank = function(*(array[:0] for array in arrays))
    result = np.empty((len(arrays[0]), *blank.shape[1:]), blank.dtype)

    def fill(start: int, stop: int) -> None:
        result[start:stop] = function(*(array[start:stop] for array in arrays))

    in_blocks(fill, len(result), size=size)
    return result


def picked(array: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """`array[rows]` on all threads. No row is negative or out of range."""
    array, result = np.ascontiguousarray(array), np.empty((len(rows), *array.shape[1:]), array.dtype)
    in_blocks(lambda start, stop: array.take(rows[start:stop], 0, result[start:stop], "clip"), len(rows))
    return result

"""Where tasks run: in this process, or on the workers of a Dask cluster."""

from __future__ import annotations

import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sat_pointcloud import __version__
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.engine.parallel import thread_count, thread_limit
from sat_pointcloud.runs.resources import Resources

if TYPE_CHECKING:
    from distributed import Client

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120
_FILES_PER_WORKER = 4  # in one batch: enough that few workers stand idle at its end

# Ctrl-C reaches every process of the terminal. The command alone heeds it, and then closes its workers.
_IGNORE_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"

_one_at_a_time = threading.Lock()


class Runner:
    """Runs tasks one after another, here."""

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Outcomes in the order of the items. A task must be safe to run twice: its worker may die."""
        return [task(item) for item in items]

    def attempt(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome | SatpcError]:
        """Like `map`, but bad input is the outcome of its own item, and does not stop the others."""
        return self.map(partial(_attempt, task), items)

    def batch_size(self) -> int:
        """How many files to work on together."""
        return 1


class DaskRunner(Runner):
    def __init__(self, client: Client, threads: int | None) -> None:
        self._client = client
        self._threads = threads

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        from distributed import KilledWorker

        # Inside a partial, Dask leaves an item alone: it would search a tuple for tasks of its own.
        calls = [partial(task, item) for item in items]
        futures = self._client.map(partial(_alone, self._threads), calls, key="satpc", pure=False)
        try:
            # Not `gather`, which on Ctrl-C leaves a traceback for each task that it waits for.
            return [future.result() for future in futures]
        except KilledWorker:
            raise SatpcError(
                "Several workers died on one task, most likely for lack of memory: lower --max-memory."
            ) from None

    def batch_size(self) -> int:
        return _FILES_PER_WORKER * max(1, len(self._client.nthreads()))


@contextmanager
def running(resources: Resources, threads: int | None, shared: Sequence[Path]) -> Iterator[Runner]:
    """The runner that `resources` asks for. `shared` are paths that every worker must be able to see."""
    if not resources.uses_dask:
        yield Runner()
        return
    try:
        import dask.config
        import distributed
    except ImportError:
        raise SatpcError(f"Workers need Dask: {install_command('dask')}") from None

    with ExitStack() as stack:
        # A task is as large as the model and the seeds in it, and that is no mistake.
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        stack.enter_context(_silenced("distributed.client"))  # it logs a lost scheduler as a traceback
        if resources.workers:
            threads = threads or max(1, thread_count() // resources.workers)
            cluster = stack.enter_context(_local_cluster(resources.workers))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        else:
            client = stack.enter_context(_joined(str(resources.scheduler)))
            _check_workers(client, shared)
        try:
            yield DaskRunner(client, threads)
        except Exception as error:
            # How the loss shows depends on what the client was doing at that moment.
            if (
                isinstance(error, CancelledError | distributed.comm.CommClosedError)
                or client.status != "running"
            ):
                raise SatpcError(
                    "The Dask scheduler went away: start it, and run the command again."
                ) from None
            raise


@contextmanager
def _silenced(name: str) -> Iterator[None]:
    logger = logging.getLogger(name)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def _local_cluster(workers: int) -> Any:
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        memory_limit=0,  # the size of the tiles bounds it; Dask would only pause or kill a busy worker
        silence_logs=logging.CRITICAL,
        preload=[_IGNORE_CTRL_C],
        # With no dashboard the scheduler still serves HTTP, on a fixed port unless it is told otherwise.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def _joined(address: str) -> Client:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise SatpcError(
            f"No Dask scheduler answers at {address}: give the address that `dask scheduler` prints."
        ) from None


def _check_workers(client: Client, shared: Sequence[Path]) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise SatpcError("The Dask scheduler has no workers: start some with `dask worker`.") from None
    for worker, found in client.run(_inspect, shared, on_error="return").items():
        if isinstance(found, OSError):  # it has just died, and the others can do without it
            continue
        if isinstance(found, Exception) or found[0] != __version__:
            raise SatpcError(f"The worker {worker} lacks sat-pointcloud {__version__}: install it there.")
        if unseen := found[1]:
            raise SatpcError(
                f"The worker {worker} cannot see {unseen[0]}: mount it at the same path on every machine."
            )


def _inspect(paths: Sequence[Path]) -> tuple[str, list[Path]]:
    return __version__, [path for path in paths if not os.access(path, os.R_OK)]


def _alone(threads: int | None, call: Callable[[], Outcome]) -> Outcome:
    """A worker with many threads still holds one tile at a time, and gives that tile its cores."""
    with _one_at_a_time, thread_limit(threads):
        return call()


def _attempt(task: Callable[[Item], Outcome], item: Item) -> Outcome | SatpcError:
    try:
        return task(item)
    except SatpcError as error:
        return SatpcError(*error.args)  # without the traceback, which keeps the task's arrays alive

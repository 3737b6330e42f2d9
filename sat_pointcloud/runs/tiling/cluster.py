"""Where tasks run: in this process, or on the workers of a Dask cluster."""

from __future__ import annotations

import logging
import os
import pkgutil
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from operator import call
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

from sat_pointcloud import __version__
from sat_pointcloud.core.errors import SatpcError
from sat_pointcloud.core.extras import install_command
from sat_pointcloud.io.safety import check_writable
from sat_pointcloud.kernels.threads import read_ahead, thread_count, thread_limit
from sat_pointcloud.runs.resources import Resources

if TYPE_CHECKING:
    from distributed import Client, Future

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

TwoSteps = Callable[[], Callable[[], Outcome]]  # a light first step, which gives the second

_VERSION = "sat_pointcloud:__version__"
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120
_FILES_PER_WORKER = 4  # in one batch: enough that few workers stand idle at its end
_TASKS_PER_WORKER = 4  # at the scheduler, which holds a copy of the model for each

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

    def attempt_in_two(self, tasks: Sequence[TwoSteps[Outcome]]) -> list[Outcome | SatpcError]:
        """The first step of each task overlaps the second of the one before."""
        seconds = read_ahead(_attempt(call, task) for task in tasks)
        return [second if isinstance(second, SatpcError) else _attempt(call, second) for second in seconds]

    def batch_size(self) -> int:
        """How many files to work on together."""
        return 1


class DaskRunner(Runner):
    def __init__(self, client: Client, threads: int | None) -> None:
        self._client = client
        self._threads = threads

    def map(self, task: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        from distributed import KilledWorker

        outcomes: list[Outcome] = []
        futures: deque[Future] = deque()
        try:
            # Not `gather`, which on Ctrl-C leaves a traceback for each task that it waits for.
            for item in items:
                while len(futures) >= _TASKS_PER_WORKER * self._workers():
                    outcomes.append(futures.popleft().result())
                # Inside a partial, Dask leaves an item alone: it would search a tuple for tasks of its own.
                job = partial(_alone, self._threads, partial(task, item))
                futures.append(self._client.submit(job, key=f"satpc-{uuid4().hex}"))
            return outcomes + [future.result() for future in futures]
        except KilledWorker:
            raise SatpcError(
                "Several workers died on one task, most likely for lack of memory: lower --max-memory."
            ) from None

    def attempt_in_two(self, tasks: Sequence[TwoSteps[Outcome]]) -> list[Outcome | SatpcError]:
        return self.attempt(_both_steps, tasks)

    def batch_size(self) -> int:
        return _FILES_PER_WORKER * self._workers()

    def _workers(self) -> int:
        return max(1, len(self._client.nthreads()))


@contextmanager
def running(
    resources: Resources, threads: int | None, inputs: Sequence[Path], folders: Sequence[Path]
) -> Iterator[Runner]:
    """The runner that `resources` asks for. Every worker must read `inputs` and write in `folders`."""
    if not resources.uses_dask:
        with thread_limit(threads):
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
        try:
            if resources.scheduler:
                _check_scheduler(client)
                _check_workers(client, inputs, folders)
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


def _check_scheduler(client: Client) -> None:
    """It unpickles every task on the way to a worker, and so imports what the task names."""
    try:
        version = client.run_on_scheduler(pkgutil.resolve_name, _VERSION)
    except (ImportError, AttributeError) as error:
        version = error
    _check_version("The Dask scheduler", version)


def _check_workers(client: Client, inputs: Sequence[Path], folders: Sequence[Path]) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        raise SatpcError("The Dask scheduler has no workers: start some with `dask worker`.") from None
    for worker, version in _ask(client, pkgutil.resolve_name, _VERSION):
        _check_version(worker, version)
    # One scan for each place where scans really lie. As text: a Path may not unpickle on another system.
    scans = {path.resolve().parent: str(path) for path in inputs}
    for worker, fault in _ask(client, _fault, os.name, list(scans.values()), list(map(str, folders))):
        if isinstance(fault, Exception):
            raise SatpcError(f"{worker} cannot run satpc ({fault!r}): run `satpc doctor` there.")
        if fault:
            raise SatpcError(f"{worker} {fault}.")


def _ask(client: Client, function: Callable[..., object], *arguments: object) -> list[tuple[str, object]]:
    """What each worker returns or raises. One that has just died is left out: the others can do without."""
    answers = client.run(function, *arguments, on_error="return").items()
    return [(f"The worker {name}", answer) for name, answer in answers if not isinstance(answer, OSError)]


def _check_version(who: str, version: object) -> None:
    if version != __version__:
        found = version if isinstance(version, Exception) else f"it has {version}"
        raise SatpcError(f"{who} lacks sat-pointcloud {__version__} ({found}): install it there.")


def _fault(system: str, scans: Sequence[str], folders: Sequence[str]) -> str | None:
    """Why this worker cannot serve, and the cure."""
    if system != os.name:
        return "spells paths in another way: run the command and all workers on Windows, or none of them"
    for path in *scans, *folders:
        try:
            if path in scans:
                Path(path).open("rb").close()
            else:
                check_writable(Path(path))
        except OSError as error:
            need = "read" if path in scans else "write in"
            cure = f"mount it at the same path on every machine, with the right to {need} it"
            return f"cannot {need} {path} ({error.strerror}): {cure}"
    return None


def _alone(threads: int | None, job: Callable[[], Outcome]) -> Outcome:
    """A worker with many threads still holds one tile at a time, and gives that tile its cores."""
    with _one_at_a_time, thread_limit(threads):
        return job()


def _both_steps(task: TwoSteps[Outcome]) -> Outcome:
    return task()()


def _attempt(task: Callable[[Item], Outcome], item: Item) -> Outcome | SatpcError:
    try:
        return task(item)
    except SatpcError as error:
        return SatpcError(*error.args)  # without the traceback, which keeps the task's arrays alive

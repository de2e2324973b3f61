"""Tasks on someone else's executor, such as a Dask cluster on shared storage."""

import contextlib
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, wait
from functools import partial

from perceptual_rc.base.errors import Error
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.batch.file_types import kind_of
from perceptual_rc.batch.local_workers import Watchdog
from perceptual_rc.batch.task import Task, TaskResult, run

_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 15


class RemoteWorkers:
    """A video is steered from here, and its reading, its chunks and its writing go to the executor."""

    def __init__(self, executor: Executor, jobs: int, timeout_seconds: float) -> None:
        self.slots = 2 * jobs  # so that a worker's next task is there already
        self._executor, self._timeout_seconds = executor, timeout_seconds
        self._stopped = threading.Event()

    def run(self, task: Task, progress: Listener) -> TaskResult:
        """Raises `Error` if the worker crashes or hangs. A hung worker can't be stopped from here."""
        watchdog = Watchdog(self._timeout_seconds)

        def watch(event: Progress) -> None:
            if self._stopped.is_set():
                raise CancelledError
            watchdog.hear(event)
            watchdog.seconds_left()
            progress(event)

        if not task.failure and kind_of(task.source) == "video":
            return run(task, watch, executor=self._executor)
        future = self._executor.submit(partial(run, task))
        try:
            while not wait([future], _POLL_SECONDS).done:
                watch(Progress(message="waiting for a worker"))
            return future.result()
        except (Error, BrokenExecutor, CancelledError):
            future.cancel()
            raise
        except Exception as error:
            raise Error(f"its worker crashed ({type(error).__name__}: {error})", "worker-crashed") from error

    def stop(self) -> None:
        self._stopped.set()

    def close(self) -> None:
        """The executor is the caller's."""


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """And the count of its workers' threads."""
    try:
        from distributed import Client
    except ImportError as error:
        raise Error("--scheduler needs an extra: pip install 'perceptual-rc[dask]'", "no-library") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(f"can't reach the scheduler {address}: {error}", "no-scheduler") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError as error:
            raise Error(f"the scheduler {address} has no workers", "no-scheduler") from error
        yield client.get_executor(pure=False), sum(client.nthreads().values())

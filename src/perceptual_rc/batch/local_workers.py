"""Tasks in processes of their own on this machine, so that a crash or a hang costs one file."""

import contextlib
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from multiprocessing.connection import Connection

from perceptual_rc.base.errors import Error
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.batch.resources import Gate, Resources
from perceptual_rc.batch.task import Task, TaskResult


class Watchdog:
    """Work hangs when it has nothing new to say for too long."""

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._said: object = None
        self._deadline = time.monotonic() + timeout_seconds

    def hear(self, event: Progress) -> None:
        if (event.message, event.done) != self._said:
            self._said, self._deadline = (event.message, event.done), time.monotonic() + self._timeout_seconds

    def seconds_left(self) -> float:
        if (left := self._deadline - time.monotonic()) <= 0:
            raise Error(f"its worker made no progress for the {self._timeout_seconds:g} s of --timeout", "worker-hung")
        return left


class LocalWorkers:
    """Each of up to `slots` threads calls `run`. Processes start when they are first needed."""

    def __init__(self, capacity: Resources, timeout_seconds: float) -> None:
        self.slots = capacity.cores
        self._gate, self._timeout_seconds = Gate(capacity), timeout_seconds
        self._idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        self._alive: set[_Worker] = set()
        self._is_stopped, self._lock = False, threading.Lock()

    def run(self, task: Task, progress: Listener) -> TaskResult:
        """Raises `Error` if the worker crashes or hangs."""
        worker = self._worker()
        try:
            task_result = self._converse(worker.connection, task, progress)
        except (EOFError, OSError) as error:
            raise Error(f"its worker crashed ({self._end(worker)})", "worker-crashed") from error
        except BaseException:
            self._end(worker)
            raise
        self._idle.put(worker)
        return task_result

    def stop(self) -> None:
        """Every `run` ends at once."""
        with self._lock:
            self._is_stopped = True
            for worker in self._alive:
                worker.process.kill()

    def close(self) -> None:
        for worker in list(self._alive):
            self._end(worker)

    def _converse(self, connection: Connection, task: Task, progress: Listener) -> TaskResult:
        connection.send(task)
        watchdog = Watchdog(self._timeout_seconds)
        with contextlib.ExitStack() as admission:
            while True:
                if not connection.poll(watchdog.seconds_left()):
                    continue
                message = connection.recv()
                if isinstance(message, TaskResult):
                    return message
                if isinstance(message, Resources):
                    admission.enter_context(self._gate.admitted(message))
                    connection.send(None)
                    watchdog = Watchdog(self._timeout_seconds)
                else:
                    watchdog.hear(message)
                    progress(message)

    def _worker(self) -> "_Worker":
        with contextlib.suppress(queue.Empty):
            while (worker := self._idle.get_nowait()).process.poll() is not None:
                self._end(worker)
            return worker
        with self._lock:
            if self._is_stopped:
                raise CancelledError
            self._alive.add(worker := _Worker())
        return worker

    def _end(self, worker: "_Worker") -> str:
        with self._lock:
            self._alive.discard(worker)
        with worker.process, worker.connection:
            worker.process.kill()
        status = worker.process.returncode
        return (signal.strsignal(-status) or "a signal").lower() if status < 0 else f"exit status {status}"


class _Worker:
    """Not started by `multiprocessing`, which would run the caller's main program again."""

    def __init__(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "perceptual_rc.batch.worker", str(theirs.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is the parent's to handle
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            )
        self.connection = Connection(ours.detach())

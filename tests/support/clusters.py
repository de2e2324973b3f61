"""A real Dask scheduler and workers on loopback."""

import contextlib
import json
import subprocess
import sys
import time

from distributed import Client


@contextlib.contextmanager
def cluster(folder, worker_count):
    """Its address, and its workers' processes."""
    dask, note = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", note]
    worker = [*dask, "worker", *loopback, "--nthreads", "1", "--no-nanny", "--local-directory", folder]
    with contextlib.ExitStack() as stack:

        def start(command):
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start([*dask, "scheduler", *loopback, "--port", "0"])
        workers = [start(worker) for _ in range(worker_count)]
        deadline = time.monotonic() + 120
        while not (note.exists() and note.read_text().endswith("}")) and time.monotonic() < deadline:
            time.sleep(0.1)
        address = json.loads(note.read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(worker_count, timeout=120)
        yield address, workers

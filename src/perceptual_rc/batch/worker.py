"""A worker process: it runs the tasks that come over a socket, and dies with its parent."""

import contextlib
import os
import sys
import threading
from multiprocessing.connection import Connection

from perceptual_rc.batch.resources import Resources
from perceptual_rc.batch.task import TaskResult, run, undelivered


def serve(connection: Connection) -> None:
    def admit(need: Resources) -> None:
        connection.send(need)
        connection.recv()

    while True:
        try:
            task = connection.recv()
        except (AttributeError, ImportError) as error:  # a user's codec that only their main program has
            connection.send(TaskResult(undelivered(error), None))
        else:
            connection.send(run(task, connection.send, admit))


def _die_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        serve(Connection(int(sys.argv[1])))

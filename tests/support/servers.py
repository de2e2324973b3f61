"""Real servers on loopback."""

import contextlib
import socket
import subprocess
import time


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def running(command, port=None, **keywords):
    """The process, once it listens on the port."""
    with subprocess.Popen(list(map(str, command)), **{"stdout": subprocess.DEVNULL} | keywords) as process:
        try:
            deadline = time.monotonic() + 60
            while port and not _is_listening(port):
                assert process.poll() is None, "the server stopped"
                assert time.monotonic() < deadline, "the server never listened"
                time.sleep(0.05)
            yield process
        finally:
            process.terminate()


def _is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0

"""Run a study's server until it is stopped."""

import socket
from collections.abc import Callable, Iterable

from perceptual_rc.base.errors import OutputError, UsageError
from perceptual_rc.base.files import StrPath
from perceptual_rc.lab.study.store import Store


def serve(
    folder: StrPath, host: str, port: int, groups: Iterable[tuple[str, str]], announce: Callable[[str, str, str], None]
) -> None:
    """A group is a lab's name and its panel, lab or crowd. Each is announced with its link, once that works."""
    try:
        import uvicorn

        from perceptual_rc.lab.web.app import make_app
    except ImportError as error:
        raise UsageError(f"serving a study needs the lab extra: pip install 'perceptual-rc[lab]' ({error})") from error
    with Store(folder) as store, _listening(host, port) as listener:
        store.require_stimuli()
        name = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname()}.get(host, host)
        address = f"{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}"
        for lab, panel in groups:
            announce(lab, panel, f"http://{address}/s/{store.invite(lab, panel)}")
        # An access log would hold the tokens.
        config = uvicorn.Config(make_app(store), log_level="warning", access_log=False, timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise OutputError(f"can't listen on {host}, port {port}: {error.strerror}", "cannot-listen") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener

"""A progress bar on a terminal, which leaves no trace."""

import contextlib
import datetime
import sys
from collections.abc import Iterator

from perceptual_rc.base.errors import printable
from perceptual_rc.base.progress import Listener, Progress, WarningListener
from perceptual_rc.base.sizes import size_text
from perceptual_rc.cli.output import warn


@contextlib.contextmanager
def shown_progress() -> Iterator[Listener]:
    """Early warnings are printed at once, on a terminal or not."""
    show_warning = WarningListener(lambda warning: warn([warning]))
    if not sys.stderr.isatty():
        yield show_warning
        return
    from rich import progress as columns
    from rich.console import Console

    with columns.Progress(
        columns.SpinnerColumn(),
        columns.BarColumn(24),
        columns.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=1)

        def show(event: Progress) -> None:
            show_warning(event)
            if not event.warning:
                bar.update(task, description=_text(event), completed=min(event.done or 0, 0.999))

        yield show


def _text(event: Progress) -> str:
    share = "" if event.done is None else f"{event.done:.0%}  "
    left = "" if event.seconds_left is None else f"{datetime.timedelta(seconds=round(event.seconds_left))} left  "
    saved = "" if event.saved_bytes is None else f", {size_text(event.saved_bytes)} saved"
    return printable(f"{share}{left}{event.message}{saved}")

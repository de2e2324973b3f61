"""`perceptual-rc encode`"""

import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.pipes import Pipe
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import LEFT_ALONE
from perceptual_rc.base.sizes import size_text
from perceptual_rc.cli import flags
from perceptual_rc.cli.config import config_flag, set_defaults_apart
from perceptual_rc.cli.output import Exit, audience_text, complain, say, say_json, warn
from perceptual_rc.cli.progress import shown_progress
from perceptual_rc.options import DECLARATIONS

_FOR_MANY = ("in_place", "beside", "max_memory", "timeout", "journal")


@click.command(cls=flags.Command)
@click.argument("sources", metavar="SRC...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="OUT", help="A file, or a folder that mirrors the sources.")
@click.option(
    "--in-place",
    is_flag=True,
    help="Replace each source by its result, once that is verified. A new format brings a new name: a.png becomes"
    " a.webp, which breaks links and URLs to it.",
)
@click.option("--beside", is_flag=True, help="Leave a.png as it is, and write a.png.webp next to it. Needs a format.")
@click.option("--yes", is_flag=True, help="Don't ask before files in place get new names.")
@flags.limit
@flags.viewers
@flags.encode_options(*DECLARATIONS)
@flags.decode_limits
@flags.jobs
@click.option("--max-memory", metavar="8G", help="Start no more work than fits this.  [default: 75% of what is free]")
@click.option("--timeout", type=float, metavar="SECONDS", help="Fail a file that hangs this long.  [default: 1800]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, over shared storage.")
@click.option("--journal", metavar="FILE", help="Where a run notes what it has finished.  [default: in OUT]")
@click.option("--dry-run", is_flag=True, help="Write nothing, and forecast the sizes.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist, though never a source.")
@click.option("--report", metavar="FILE.html", help="Write a page about the run.")
@click.option("--csv", metavar="FILE.csv", help="Write a row for each file.")
@flags.as_json
@config_flag
def encode(sources: tuple[str, ...], output: str | None, yes: bool, as_json: bool, **options: Any) -> Exit:
    """Encode pictures and videos at the cheapest setting that meets the limit.

    SRC is a file, a folder, a quoted pattern such as '**/*.png', or - for standard input: a list of paths, or Y4M.
    """
    from perceptual_rc.report.summary import Summary

    set_defaults_apart(options)
    standard_input = Pipe(sys.stdin.buffer if "-" in sources else io.BytesIO())
    pipe = standard_input if sources == ("-",) and standard_input.holds_y4m() else None
    paths = [
        path for source in sources for path in (_listed(standard_input) if source == "-" and not pipe else [source])
    ]
    has_format = options["format"] or (options["config"] and "format" in options["config"].values)
    if options["in_place"] and output is None and not has_format:
        _warn_of_new_names(paths, may_ask=not (yes or options["dry_run"]))
    is_one_file = len(sources) == 1 and (pipe or Path(sources[0]).is_file())
    statuses, summary = {Exit.DONE}, Summary()
    with (
        _stopping_on_termination(),
        shown_progress() as progress,
        contextlib.closing(_results(sources, paths, pipe, output, progress, options)) as results,
    ):
        for result in results:
            statuses.add(_status(result))
            summary.add(result)
            is_news = not result.resumed and (is_one_file or result.reason_code != LEFT_ALONE)
            if as_json:
                say_json(result.to_dict())
            elif is_news and result.status in ("encoded", "kept"):
                say(_line(result))
            _report_trouble(result, bool(is_one_file))
    if not as_json and (summary.counts.total() != 1 or summary.resumed):
        say(summary.files_text())
        say(summary.saving_text())
    return next(
        status for status in (Exit.WRONG_CALL, Exit.FAILED, Exit.LIMIT_NOT_MET, Exit.DONE) if status in statuses
    )


def _warn_of_new_names(paths: Sequence[str], may_ask: bool) -> None:
    from perceptual_rc.batch.in_place import renamed
    from perceptual_rc.batch.source_tree import SourceTree

    found = renamed(SourceTree(paths, None))
    if (first := next(found, None)) is None:
        return
    others = f" and {count:,} more file{'s' * (count > 1)}" if (count := sum(1 for _ in found)) else ""
    complain(
        f"warning: {first}{others} will get a new extension if encoded (.webp for a picture, .mp4 for a video),"
        " which breaks links and URLs to the old name"
    )
    if may_ask and sys.stdin.isatty() and sys.stderr.isatty():
        click.confirm("Go on?", abort=True, err=True)


def _results(
    sources: Sequence[str],
    paths: Sequence[str],
    pipe: Pipe | None,
    output: str | None,
    progress: Listener | None,
    options: dict[str, Any],
) -> Generator["prc.Result", None, None]:
    """`paths` are the sources, with any list from standard input."""
    is_piped = pipe is not None
    if is_piped and (output is None or _is_folder(output)):
        raise prc.UsageError("for Y4M on standard input, OUT must name a file")
    if list(sources) == ["-"] and not is_piped and output and not _is_folder(output):
        raise prc.UsageError("OUT names a file, but standard input is not Y4M; for a list of paths, name a folder")
    if output is None or not (is_piped or _names_one_file(sources, output)):
        yield from prc.encode_many(paths, output, progress=progress, **options)
        return
    from perceptual_rc.batch.encode_one import encode_one

    if idle := [name for name in _FOR_MANY if options.pop(name) and flags.was_typed(name)]:
        raise prc.UsageError(f"{idle[0]} has no effect when OUT is a file")
    yield encode_one(sources[0], output, pipe=pipe, progress=progress, **options)


def _listed(pipe: Pipe) -> list[str]:
    """A path a line, or as `find -print0` gives them."""
    data = b"".join(iter(lambda: pipe.read(io.DEFAULT_BUFFER_SIZE), b"")).removeprefix(b"\xef\xbb\xbf")
    return [os.fsdecode(path) for path in (data.split(b"\0") if b"\0" in data else data.splitlines()) if path.strip()]


def _is_folder(output: str) -> bool:
    return output.endswith(os.sep) or Path(output).is_dir() or not Path(output).suffix


def _names_one_file(sources: Sequence[str], output: str) -> bool:
    source, is_folder = sources[0], _is_folder(output)
    is_pattern = not os.path.lexists(source) and any(character in source for character in "*?")
    return len(sources) == 1 and source != "-" and not (is_folder or is_pattern or Path(source).is_dir())


@contextlib.contextmanager
def _stopping_on_termination() -> Iterator[None]:
    """As on Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _status(result: "prc.Result") -> Exit:
    if result.reason_code == prc.LimitError.reason_code:
        return Exit.LIMIT_NOT_MET
    if result.reason_code == prc.UsageError.reason_code:
        return Exit.WRONG_CALL
    return Exit.FAILED if result.status == "failed" else Exit.DONE


def _line(result: "prc.Result") -> str:
    names = f"{'forecast: ' * result.dry_run}{result.source}" + (f" -> {result.output}" if result.output else "")
    if result.status == "kept":
        return f"{names}: kept, {result.reason}"
    sizes = f"{size_text(result.bytes_in or 0)} -> {size_text(result.bytes_out)}"
    if result.setting is None:
        return f"{names}: {sizes}, {result.reason}"
    setting = "lossless" if result.lossless else f"{result.setting_name} {result.setting:g}"
    setting = f"{result.codec or result.format} {setting}"
    if len(result.shots) > 1:
        setting += f" (the median of {len(result.shots)} shots)"
    if result.dry_run and result.shots:
        sizes += f" (video {size_text(result.video_bytes or 0)}, copied tracks {size_text(result.other_bytes or 0)})"
    return f"{names}: {setting}, {sizes}, {audience_text(result)}"


def _report_trouble(result: "prc.Result", is_only_file: bool) -> None:
    warn(() if result.resumed else result.warnings, result.source)
    is_miss = _status(result) == Exit.LIMIT_NOT_MET
    if result.status == "skipped" and is_only_file:
        outcome = "nothing was written" if result.output is None else "it was not encoded"
        complain(f"error: {result.source}: skipped, so {outcome}: {result.reason}")
    elif result.status in ("failed", "skipped"):
        has_remedy = is_miss and "no setting fits" not in str(result.reason)
        hint = f"; --on-miss {'keep or ' * (result.source != '-')}best delivers anyway"
        complain(f"{result.status}: {result.source}: {result.reason}{hint * has_remedy}")
    elif result.status == "encoded" and is_miss:
        complain(f"warning: {result.source}: {result.reason}")

"""The smallest still that meets a target."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from perceptual_rc.api.options import TargetOptions, resolve_decode_limits, resolve_jobs, resolve_saving, resolve_target
from perceptual_rc.audience import Target
from perceptual_rc.audience.misses import OnMiss, as_on_miss
from perceptual_rc.base.deadline import Deadline, Flag, listener_of, stop_if_cancelled
from perceptual_rc.base.effort import Effort, resolve_effort
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination, StrPath
from perceptual_rc.base.keeping import stripped_kinds
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Result
from perceptual_rc.image import format_names as formats
from perceptual_rc.image.choose_format import Manner
from perceptual_rc.image.formats import resolve_options
from perceptual_rc.image.job import ImageJob
from perceptual_rc.image.read import Source, read_bytes, read_picture


def encode_image(
    source: Source,
    output: StrPath | Destination | None = None,
    *,
    format: formats.Format | None = None,
    target: Target | None = None,
    on_miss: OnMiss = "fail",
    width: int | None = None,
    height: int | None = None,
    strip: str | Iterable[str] = (),
    allow_loss: str | Iterable[str] = (),
    min_saving: float | str | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    uniform: bool = False,
    exact: bool = False,
    effort: Effort | None = None,
    jobs: int | None = None,
    dry_run: bool = False,
    overwrite: bool = False,
    progress: Listener | None = None,
    cancel: Flag | None = None,
    deadline: float | None = None,
    **options: Unpack[TargetOptions],
) -> Result:
    """Encode a path, bytes, a binary file, an array or a PIL image. Keywords are named like the flags.

    The file is `result.data`. With `output` it is written too, under the extension of the format that was delivered;
    `result.output` says where. It uses one thread, unless `jobs` allows more; the bytes are the same.

    Raises:
        UsageError: An option is wrong.
        InputError: The source can't be read.
        SkippedError: The format would lose something that `allow_loss` doesn't name.
        LimitError: No setting meets the limit, or none was found within `deadline` seconds, and `on_miss` is "fail".
        OutputError: The encoder failed, or the file can't be written.
        CancelledError: `cancel` was set.
    """
    started = time.perf_counter()
    source_name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    destination = None if output is None else Destination.of(output, overwrite, source_name)
    named = formats.named_codecs(format, destination.path if destination and destination.is_named else None)
    on_miss = as_on_miss(on_miss)
    for codec in named:
        resolve_options(codec, encoder_option or {})

    with resolve_decode_limits(options).applied():
        manner = Manner(
            target=resolve_target(target, options),
            encoder_option=encoder_option or {},
            allowed_losses=allowed_losses(allow_loss),
            progress=listener_of(progress, cancel),
            deadline=Deadline(deadline),
            uniform=uniform,
            exact=exact,
            effort=resolve_effort(effort),
            threads=1 if jobs is None else resolve_jobs(jobs),
        )
        job = ImageJob(
            named=named,
            manner=manner,
            on_miss=on_miss,
            size=(width, height),
            strip=stripped_kinds(strip),
            min_saving=resolve_saving(min_saving),
            stored=(stored := read_bytes(source)),
            original=read_picture(source if stored is None else stored),
        )
        if stored is None and on_miss == "keep":
            raise UsageError("on_miss='keep' needs a file to keep, and this source is only pixels")
        if destination and len(job.codecs) == 1:
            _named_for(destination, job.codecs[0].extensions).require_free()  # before the long work
        result = job.run()
        stop_if_cancelled(cancel)

    if destination:
        extensions = [ext for codec in job.codecs if codec.format == result.format for ext in codec.extensions]
        if result.status == "kept":
            extensions = formats.own_extensions(source_name, result.format)
        destination = _named_for(destination, extensions)
        if not dry_run:
            destination.write(result.data)
        result = replace(result, output=str(destination.path))
    return replace(result, source=source_name, dry_run=dry_run, seconds=time.perf_counter() - started)


def _named_for(destination: Destination, extensions: Sequence[str]) -> Destination:
    """A file is never left under another format's extension."""
    suffix = destination.path.suffix.lower()
    if suffix in map(str.lower, extensions) or (destination.is_named and not formats.is_picture_extension(suffix)):
        return destination
    return destination.with_extension(extensions[0])

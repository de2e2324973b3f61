"""The smallest still that meets a target."""

import math
import os
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from perceptual_rc.api.options import TargetOptions, resolve_target
from perceptual_rc.audience import Target
from perceptual_rc.audience._misses import OnMiss, check_on_miss
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.events import Listener, ignore
from perceptual_rc.base.files import Destination, StrPath
from perceptual_rc.base.losses import allowed_losses
from perceptual_rc.base.results import Result
from perceptual_rc.images import formats
from perceptual_rc.images.choose import choose, open_trials
from perceptual_rc.images.codecs import resolve_options
from perceptual_rc.images.outcome import outcome
from perceptual_rc.images.read import Source, read_bytes, read_picture
from perceptual_rc.images.resize import fit_inside


def encode_image(
    source: Source,
    output: StrPath | Destination | None = None,
    *,
    format: formats.Format | None = None,
    target: Target | None = None,
    on_miss: OnMiss = "fail",
    width: int | None = None,
    height: int | None = None,
    allow_loss: str | Iterable[str] = (),
    encoder_option: Mapping[str, Any] | None = None,
    uniform: bool = False,
    exact: bool = False,
    overwrite: bool = False,
    progress: Listener | None = None,
    **options: Unpack[TargetOptions],
) -> Result:
    """Encode a path, bytes, a binary file, an array or a PIL image. Keywords are named like the flags.

    The file is `result.data`. With `output` it is written too, under the extension of the format that was delivered;
    `result.output` says where. Every encode is the stock encoder's at one setting, which is what `uniform` asks for.

    Raises:
        UsageError: An option is wrong.
        InputError: The source can't be read.
        SkippedError: The format would lose something that `allow_loss` doesn't name.
        LimitError: No setting meets the limit, and `on_miss` is "fail".
        OutputError: The encoder failed, or the file can't be written.
    """
    started = time.perf_counter()
    target = resolve_target(target, options)
    source_name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    destination = _destination(output, overwrite, source_name)
    named = formats.named_codecs(format, destination.path if destination and destination.is_named else None)
    allowed = allowed_losses(allow_loss)
    check_on_miss(on_miss)
    for codec in named:
        resolve_options(codec, encoder_option or {})

    stored = read_bytes(source)
    if stored is None and on_miss == "keep":
        raise UsageError("on_miss='keep' needs a file to keep, and this source is only pixels")
    original = read_picture(source if stored is None else stored)
    picture = fit_inside(original, width, height)
    codecs = named or [formats.default_codec(original)]
    if destination and len(codecs) == 1:
        _with_extension(destination, codecs[0].extensions).require_free()  # before the long work

    may_keep = picture is original and (not named or original.format in [codec.format for codec in named])
    size_budget = len(stored) if stored and may_keep else math.inf
    opened = open_trials(picture, codecs, target, encoder_option or {}, allowed, progress or ignore)
    choice = choose(opened, target, exact, size_budget)
    result = outcome(choice, original, stored, target, on_miss, size_budget)

    if destination:
        extensions = choice.trials.codec.extensions
        if result.status == "kept":
            extensions = formats.own_extensions(source_name, result.format)
        destination = _with_extension(destination, extensions)
        destination.write(result.data)
        result = replace(result, output=str(destination.path))
    return replace(result, source=source_name, seconds=time.perf_counter() - started)


def _destination(output: StrPath | Destination | None, overwrite: bool, source_name: str | None) -> Destination | None:
    if output is None or isinstance(output, Destination):
        return output
    return Destination(Path(output), overwrite, [source_name] if source_name else [])


def _with_extension(destination: Destination, extensions: Sequence[str]) -> Destination:
    """A file is never left under another format's extension."""
    suffix = destination.path.suffix.lower()
    if suffix in map(str.lower, extensions) or (destination.is_named and not formats.is_picture_extension(suffix)):
        return destination
    return replace(destination, path=destination.path.with_suffix(extensions[0]))

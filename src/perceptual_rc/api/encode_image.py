"""The smallest still that meets a target."""

from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from perceptual_rc.audience import Target
from perceptual_rc.base.deadline import Flag
from perceptual_rc.base.files import Destination, StrPath
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.results import Result
from perceptual_rc.image import format_names as formats
from perceptual_rc.image.read import Source
from perceptual_rc.options import Effort, OnMiss, TargetOptions, split_keywords
from perceptual_rc.pipeline.encode import encode


def encode_image(
    source: Source,
    output: StrPath | Destination | None = None,
    *,
    format: formats.Format | None = None,
    target: Target | None = None,
    config: StrPath | None = None,
    on_miss: OnMiss | None = None,
    width: int | None = None,
    height: int | None = None,
    cover: bool | None = None,
    strip: str | Iterable[str] | None = None,
    allow_loss: str | Iterable[str] | None = None,
    min_saving: float | str | None = None,
    max_size: int | str | None = None,
    encoder_option: Mapping[str, Any] | None = None,
    uniform: bool | None = None,
    exact: bool | None = None,
    reversible: bool | None = None,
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

    One that is None has the value that `config` gives it, or else the default of its flag.

    The file is `result.data`. With `output` it is written too, under the extension of the format that was delivered;
    `result.output` says where. It uses one thread, unless `jobs` allows more; the bytes are the same.

    Raises:
        UsageError: An option is wrong.
        InputError: The source can't be read.
        SkippedError: The format would lose something that `allow_loss` doesn't name, or can't be `reversible`.
        LimitError: No setting meets the limit, or none was found within `deadline` seconds, and `on_miss` is "fail".
        OutputError: The encoder failed, or the file can't be written.
        CancelledError: `cancel` was set.
    """
    keywords = dict(locals())
    destination = None if output is None else Destination.of(output, overwrite, source)
    return encode(source, destination, "still", *split_keywords(keywords, "still"))

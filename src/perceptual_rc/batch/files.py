"""Encode files one after another. A bad file fails alone."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from perceptual_rc.api.encode import encode_file, require_effect
from perceptual_rc.api.media import is_video
from perceptual_rc.base.errors import Error, SkippedError, UsageError
from perceptual_rc.base.files import Destination
from perceptual_rc.base.results import Result, json_keys
from perceptual_rc.images.formats import is_picture_extension


def encode_files(
    sources: Sequence[str], output: Path, into_folder: bool, overwrite: bool, **options: Any
) -> Iterator[tuple[dict[str, Any], Result | None]]:
    """Each file's JSON line, and its result if one was delivered."""
    if into_folder and not output.is_dir() and (output.exists() or is_picture_extension(output.suffix)):
        raise UsageError(f"the output must be a folder here, and {output} names a file")
    in_use = list(sources)
    are_videos = list(map(is_video, sources))
    require_effect(options, are_videos)
    for source, as_video in zip(sources, are_videos, strict=True):
        path = output / Path(source).name if into_folder else output
        try:
            result = encode_file(
                source, as_video, Destination(path, overwrite, in_use, is_named=not into_folder), **options
            )
        except UsageError:
            raise
        except Error as error:
            yield _undelivered_line(source, error), None
        else:
            in_use.append(str(result.output))
            yield result.to_dict(), result


def _undelivered_line(source: str, error: Error) -> dict[str, Any]:
    return dict.fromkeys(json_keys(Result)) | {
        "source": source,
        "status": "skipped" if isinstance(error, SkippedError) else "failed",
        "reason": str(error),
        "reason_code": error.reason_code,
        "warnings": [],
        "dropped": [],
        "target_met": False,
    }

"""The codecs that a user means by a format's name or by an extension."""

import mimetypes
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from perceptual_rc.base.choices import split_list
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import Destination
from perceptual_rc.image.formats import CODECS, Codec, resolve_options
from perceptual_rc.image.formats.plugins import plugin_named, plugin_names, plugins
from perceptual_rc.options import EncodeOptions, is_same

Format = str | Codec | Sequence[str | Codec]

AUTO = ("avif", "webp", "jpeg")


def named_codecs(format: Format | None, output: Path | None) -> list[Codec]:
    """Those that the user asked for, by `format` or by the output's extension. Empty if neither says."""
    suffix = output.suffix.lower() if output else ""
    if is_same(format):
        return []
    if format is None:
        if not suffix:
            return []
        codec = _ours_or_plugin(codec_for_extension(suffix), (each for each in plugins() if suffix in each.extensions))
        if codec is None:
            raise UsageError(f"{suffix} is not a format that can be written; {_formats_text()}")
        return [codec]
    codecs = list(dict.fromkeys(_codecs(format)))
    if not codecs:
        raise UsageError("the list of formats is empty")
    return codecs


def check_encoder_options(codecs: Iterable[Codec], options: EncodeOptions) -> None:
    for codec in codecs:
        resolve_options(codec, dict(options.encoder_option))


def codec_named(name: str) -> Codec | None:
    """A built-in one, by its name or one of its extensions, in either case."""
    key = name.strip().lower().replace("-", "").replace(" ", "").removeprefix(".")
    return CODECS.get("jxl" if key == "jpegxl" else key) or codec_for_extension(f".{key}")


def codec_for_extension(suffix: str) -> Codec | None:
    """`suffix` has its dot, as `Path.suffix` does."""
    return next((codec for codec in CODECS.values() if suffix.lower() in codec.extensions), None)


def default_codec(source_format: str | None, otherwise: str = "webp") -> Codec:
    """PNG and GIF are written only when they are named."""
    own = codec_named(source_format or "")
    return own if own and not own.is_indexed else CODECS[otherwise]


def mime_type_of(format: str) -> str:
    if format in CODECS:
        return CODECS[format].mime_type
    return mimetypes.MimeTypes().guess_type(f"file.{format}")[0] or "application/octet-stream"


def own_extensions(source_name: str | None, format: str) -> list[str]:
    """Those that a kept source may stand under, its own first."""
    own = [Path(source_name).suffix] if source_name else []
    return [*own, *(CODECS[format].extensions if format in CODECS else [f".{format}"])]


def named_for(destination: Destination, extensions: Sequence[str], format: Format | None) -> Destination:
    """A file is never left under another format's extension, unless it had that and is to keep its name."""
    suffix = destination.path.suffix.lower()
    stands = not is_picture_extension(suffix) if destination.is_named else is_same(format)
    return destination if stands or suffix in map(str.lower, extensions) else destination.with_extension(extensions[0])


def is_picture_extension(suffix: str) -> bool:
    return codec_for_extension(suffix) is not None or mime_type_of(suffix[1:]).startswith("image/")


def _named(name: str) -> Codec:
    if is_same(name):
        raise UsageError("the format same can't be in a list")
    if (codec := _ours_or_plugin(codec_named(name), map(plugin_named, [name.lower()]))) is None:
        raise UsageError(f"unknown format {name!r}; {_formats_text()}")
    return codec


def _ours_or_plugin(ours: Codec | None, theirs: Iterator[Codec | None]) -> Codec | None:
    """Plugins wrote PNG and GIF before we did, so they keep those names and extensions."""
    return ours if ours and not ours.is_indexed else next(theirs, None) or ours


def _formats_text() -> str:
    return f"the formats are {', '.join([*CODECS, *plugin_names()])}"


def _codecs(format: Format) -> Iterable[Codec]:
    if isinstance(format, Codec):
        yield format
    elif isinstance(format, str):
        for name in split_list(format):
            yield from map(_named, AUTO if name.lower() == "auto" else [name])
    elif isinstance(format, list | tuple):
        for item in format:
            yield from _codecs(item)
    else:
        raise UsageError(f"format must be a name, a Codec or a list of them, not {format!r}")

"""A user's encoder options, each proved to have been understood. FFmpeg itself passes over those that weren't."""

import contextlib
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import av
import av.logging

from perceptual_rc.base.errors import OutputError, UsageError
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.video_format import FULL, planes_of, video_format_of
from perceptual_rc.vision.code_points import require_known

_SET_BY_THE_SEARCH = {"crf", "qp", "b", "bitrate", "tbr", "rc", "lossless", "stitchable", "pass", "stats"}
_REFUSAL = re.compile(r"error parsing option|unknown option|invalid value", re.IGNORECASE)
_log_lock = threading.Lock()


def with_user_options(config: OutputConfig, given: Mapping[str, Any]) -> OutputConfig:
    """A key that FFmpeg's wrapper doesn't know goes to the library, as if it stood in `x264-params` or its like."""
    encoder = config.encoder
    options = {key: str(int(value) if isinstance(value, bool) else value) for key, value in given.items()}
    params = _split(options.pop(encoder.params_option or "", ""))
    if taken := _SET_BY_THE_SEARCH.intersection([*options, *params]):
        raise UsageError(f"the search sets {min(taken)}, so it can't be an encoder option")
    unknown = _tried(config, options, params)
    if unknown and encoder.params_option:
        params |= {key: options.pop(key) for key in unknown}
        unknown = _tried(config, options, params)
    if unknown:
        raise UsageError(f"{encoder.name} has no option {unknown[0]!r}")
    return _with(config, options, params)


def changed_colour_tags(config: OutputConfig) -> dict[str, int]:
    """Each encoder has several options that set these, so they are read from a frame that it has encoded."""
    if not config.encoder_config.options and not config.encoder_config.params:
        return {}
    coded, encoder = config.coded, config.open_encoder(30, threads=1)
    frame = av.VideoFrame(*coded.size, coded.pix_fmt)
    for plane in planes_of(frame):
        plane[:] = 128
    frame.pts, frame.time_base = 0, encoder.time_base
    decoder = av.CodecContext.create(config.encoder.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    packets = [*encoder.encode(frame), *encoder.encode(None), None]
    # VP9 leaves these to the container, which has them from the encoder's context.
    decoder.extradata, decoder.color_primaries, decoder.color_trc = (
        encoder.extradata,
        encoder.color_primaries,
        encoder.color_trc,
    )
    shown = video_format_of(next(frame for packet in packets for frame in decoder.decode(packet)))
    require_known(shown.primaries, shown.transfer)
    tags = {name: getattr(shown, name) for name in ("matrix", "primaries", "transfer")}
    changed = {name: tag for name, tag in tags.items() if tag != getattr(coded, name)}
    return changed | ({"range": shown.range} if (shown.range == FULL) != (coded.range == FULL) else {})


def _tried(config: OutputConfig, options: Mapping[str, str], params: Mapping[str, str]) -> list[str]:
    """The options that opening an encoder left unused."""
    if not options and not params:
        return []
    with _logged() as lines:
        try:
            unused = list(_with(config, options, params).open_encoder(30, threads=1).options)
        except OutputError as error:
            config.open_encoder(30, threads=1)  # if this fails too, the options are not to blame
            cause = lines[0][2].strip() if lines else "a value is wrong"
            raise UsageError(f"{config.encoder.name} refuses its options: {cause}") from error
    for _, _, line in lines:
        if _REFUSAL.search(line):
            raise UsageError(f"{config.encoder.name} refuses an option: {line.strip()}")
    return unused


@contextlib.contextmanager
def _logged() -> Iterator[list[tuple[int, str, str]]]:
    with _log_lock, av.logging.Capture() as lines, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* did not use these options")  # PyAV 19 says what is asked here
        level, skips = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(av.logging.WARNING)
        av.logging.set_skip_repeated(False)
        try:
            yield lines
        finally:
            av.logging.set_level(level)
            av.logging.set_skip_repeated(skips)


def _with(config: OutputConfig, options: Mapping[str, str], params: Mapping[str, str]) -> OutputConfig:
    return replace(config, encoder_config=replace(config.encoder_config, options=dict(options), params=dict(params)))


def _split(text: str) -> dict[str, str]:
    """A key alone is a switch."""
    pairs = (part.partition("=") for part in text.split(":") if part)
    return {key: value or "1" for key, _, value in pairs}

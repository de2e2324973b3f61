"""A source as the options have it read."""

import contextlib
from collections.abc import Generator

import av

from perceptual_rc.base.decode_limits import DecodeLimits
from perceptual_rc.base.errors import InputError, option_text
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.progress import Listener
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.decode.clip import decoded_frames
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.scan import ScanResult, scan
from perceptual_rc.video.decode.source import Source, describe
from perceptual_rc.video.decode.user_filter import filtered_source
from perceptual_rc.video.video_format import NAMED_COLOURS


def source_for(path: StrPath, options: EncodeOptions) -> Source:
    source = describe(path, NAMED_COLOURS.get(options.input_colour), tolerates_damage="damage" in options.allow_loss)
    if options.filter is None:
        return source
    with contextlib.closing(_first_frames(source)) as frames:
        return filtered_source(source, options.filter, frames)


def scan_to_encode(source: Source, threads: int, limits: DecodeLimits, progress: Listener) -> ScanResult:
    with limits.applied():
        try:
            return scan(source, threads, progress, finds_bars=not source.filter_graph)
        except InputError as error:
            if error.reason_code != "corrupt" or source.tolerates_damage or source.container != "mpegts":
                raise
            remedy = f"{option_text('allow_loss', 'damage')} encodes it as a player shows it"
            raise InputError(f"{error}; {remedy}", "corrupt") from error


def _first_frames(source: Source) -> Generator[av.VideoFrame, None, None]:
    """A raw stream has no times, and filters need some."""
    ticks = max(1, round(1 / (source.rate * source.time_base)))
    with open_media(source.path) as container:
        for number, frame in enumerate(decoded_frames(container, source, None, 1)):
            frame.pts = number * ticks if frame.pts is None else frame.pts
            yield frame

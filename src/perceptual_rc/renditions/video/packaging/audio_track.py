"""A track of audio as segments, with all that a manifest says of it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
from av.container import InputContainer

from perceptual_rc.renditions.video.packaging.codec_strings import audio_codec_string
from perceptual_rc.renditions.video.packaging.labels import Label
from perceptual_rc.renditions.video.packaging.segments import Segments, fragmented, without_short_segments
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import TrackInfo
from perceptual_rc.video.mux.stream_copy import packets_of

_LEAD_IN_SECONDS = 0.1  # of what an edit list hides, a decoder needs no more than this


@dataclass(frozen=True)
class AudioTrack:
    segments: Segments
    codec: str
    sample_rate: int
    channels: int
    label: Label


def write_audio_track(
    rung: Path, info: TrackInfo, label: Label, origin: Fraction, folder: Path, segment_seconds: float
) -> AudioTrack:
    """`origin`, in seconds, becomes time zero."""
    with open_media(rung) as media:
        stream = cast(av.AudioStream, media.streams[info.index])
        rate = stream.codec_context.sample_rate
        packets = _retimed(media, info.index, origin)
        first = next(packets)
        # Without this flag a late start would be an empty edit, which browsers pass over.
        movflags = "+frag_discont" * (first.pts is not None and first.pts > 0)
        options = {"frag_duration": str(round(1e6 * segment_seconds)), "use_editlist": "1"}
        with fragmented(stream, itertools.chain([first], packets), folder, movflags, **options) as track:
            end = Fraction(round((info.end_seconds - origin) * rate), rate)
            segments = track.write_segments(without_short_segments(track.starts, end, segment_seconds), end)
        return AudioTrack(segments, audio_codec_string(stream), rate, stream.codec_context.channels, label)


def _retimed(media: InputContainer, index: int, origin: Fraction) -> Iterator[av.Packet]:
    for packet in packets_of(media, [index]):
        packet.pts = packet.dts = (packet.pts or 0) - round(origin / packet.time_base)
        is_lead_in = packet.pts < 0 and (packet.pts + (packet.duration or 0)) * packet.time_base > -_LEAD_IN_SECONDS
        if is_lead_in or not packet.is_discard:
            yield packet

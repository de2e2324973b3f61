"""A track of audio as segments, with all that a manifest says of it."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
from av.container import InputContainer

from perceptual_rc.renditions.video.packaging.codec_strings import audio_codec_string
from perceptual_rc.renditions.video.packaging.labels import Label
from perceptual_rc.renditions.video.packaging.segments import Segments, fragmented, without_short_segments
from perceptual_rc.renditions.video.packaging.silence import Silence, silence_for
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import TrackInfo
from perceptual_rc.video.mux.stream_copy import packets_of

MOST_GAP_SECONDS = 0.1  # players wait at a longer one for audio that never comes
_LEAD_IN_SECONDS = 0.1  # of what an edit list hides, a decoder needs no more than this


@dataclass(frozen=True)
class AudioTrack:
    segments: Segments
    codec: str
    sample_rate: int
    channels: int
    label: Label


class _Frame(NamedTuple):
    start: int  # in samples
    samples: int
    data: bytes


def write_audio_track(
    rung: Path, info: TrackInfo, label: Label, origin: Fraction, seconds: Fraction, folder: Path, segment_seconds: float
) -> AudioTrack:
    """`origin`, in seconds, becomes time zero. Silence before and after makes the track last for `seconds`."""
    with open_media(rung) as media:
        stream = cast(av.AudioStream, media.streams[info.index])
        rate, silence = stream.codec_context.sample_rate, silence_for(stream.codec_context)
        own = _frames(media, info.index, origin, rate)
        first, own_end = next(own), round((info.end_seconds - origin) * rate)
        before = _filling(first.start % -silence.samples, first.start, silence, rate) if silence else []
        after = _filling(own_end, round(seconds * rate), silence, rate) if silence else []
        end = Fraction(own_end + sum(frame.samples for frame in after), rate)
        packets = (_packet(frame, rate) for frame in itertools.chain(before, [first], own, after))
        # Without this flag a late start would be an empty edit, which browsers pass over.
        movflags = "+frag_discont" if first.start > 0 and not before else ""
        options = {"frag_duration": str(round(1e6 * segment_seconds)), "use_editlist": "1"}
        with fragmented(stream, packets, folder, movflags, **options) as track:
            segments = track.write_segments(without_short_segments(track.starts, end, segment_seconds), end)
        return AudioTrack(segments, audio_codec_string(stream), rate, stream.codec_context.channels, label)


def _frames(media: InputContainer, index: int, origin: Fraction, rate: int) -> Iterator[_Frame]:
    for packet in packets_of(media, [index]):
        start, samples = (round(ticks * packet.time_base * rate) for ticks in (packet.pts or 0, packet.duration or 0))
        start -= round(origin * rate)
        if not packet.is_discard or (start < 0 and start + samples > -_LEAD_IN_SECONDS * rate):
            yield _Frame(start, samples, bytes(packet))


def _filling(start: int, stop: int, silence: Silence, rate: int) -> list[_Frame]:
    starts = range(start, stop, silence.samples) if stop - start > MOST_GAP_SECONDS * rate else ()
    return [_Frame(at, silence.samples, silence.data) for at in starts]


def _packet(frame: _Frame, rate: int) -> av.Packet:
    packet = av.Packet(frame.data)
    packet.pts, packet.dts, packet.duration = frame.start, frame.start, frame.samples
    packet.time_base, packet.is_keyframe = Fraction(1, rate), True
    return packet

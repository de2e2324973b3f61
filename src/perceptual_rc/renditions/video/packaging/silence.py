"""A packet of silence that fits into a track which was encoded elsewhere."""

import contextlib
from typing import NamedTuple, cast

import av

_ENCODERS = {"aac": "aac", "opus": "libopus", "ac3": "ac3", "eac3": "eac3", "mp3": "libmp3lame"}
# Of a codec's header, what the packets depend on: AAC's profile, rate and channels, and Opus's mapping of channels.
_BINDING_BYTES = {"aac": slice(2), "opus": slice(18, None)}
_FRAMES = 4  # an encoder's first packets may differ from the rest


class Silence(NamedTuple):
    data: bytes
    samples: int


def silence_for(track: av.AudioCodecContext) -> Silence | None:
    """None if no encoder here writes what the track's decoder expects."""
    codec = track.codec.canonical_name
    with contextlib.suppress(KeyError, ValueError, av.FFmpegError):
        encoder = cast(av.AudioCodecContext, av.CodecContext.create(_ENCODERS[codec], "w"))
        encoder.sample_rate, encoder.layout = track.sample_rate, track.layout
        encoder.format = sample_format = "flt" if codec == "opus" else "fltp"
        encoder.open()
        binding = _BINDING_BYTES.get(codec, slice(0))
        if (encoder.extradata or b"")[binding] == (track.extradata or b"")[binding]:
            frame = av.AudioFrame(sample_format, encoder.layout.name, _FRAMES * encoder.frame_size)
            frame.sample_rate = encoder.sample_rate
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            packets = [*encoder.encode(frame), *encoder.encode(None)]
            return Silence(bytes(packets[_FRAMES // 2]), encoder.frame_size)
    return None

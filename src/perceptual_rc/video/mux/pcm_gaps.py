"""MP4 and MOV give PCM no timestamps, so a gap that was left in a copied track would pull all later sound forward."""

import re
from collections.abc import Iterator
from fractions import Fraction

import av
from av.stream import Stream

from perceptual_rc.video.mux.audio_damage import AudioDamage

_LONGEST_IGNORED_GAP_SECONDS = 0.02
_SILENT_PACKET_SAMPLES = 4096
_LINEAR_PCM = re.compile(r"pcm_[sf](\d+)(?:le|be)?")
_SILENT_CODES = {"pcm_u8": b"\x80", "pcm_alaw": b"\xd5", "pcm_mulaw": b"\xff"}


def silent_sample(stream: Stream) -> bytes | None:
    """Of all its channels, if the stream is PCM."""
    if not isinstance(stream, av.AudioStream) or not (context := stream.codec_context):
        return None
    linear = _LINEAR_PCM.fullmatch(context.name)
    code = bytes(int(linear[1]) // 8) if linear else _SILENT_CODES.get(context.name)
    return code and code * context.channels


class PcmTrack:
    """It times one track's packets by counting their samples, as a player will."""

    def __init__(self, silence: bytes, sample_rate: int, damage: AudioDamage) -> None:
        self._silence, self._rate, self._damage = silence, sample_rate, damage
        self._position: int | None = None

    def after_any_silence(self, packet: av.Packet, stream: Stream) -> Iterator[av.Packet]:
        start = round((packet.pts or 0) * packet.time_base * self._rate)
        position = start if self._position is None else self._position
        if start - position > _LONGEST_IGNORED_GAP_SECONDS * self._rate:
            self._damage.gap_seconds += (start - position) / self._rate
            for at in range(position, start, _SILENT_PACKET_SAMPLES):
                silence = av.Packet(self._silence * min(_SILENT_PACKET_SAMPLES, start - at))
                silence.stream, silence.is_keyframe = stream, True
                yield self._timed(silence, at)
            position = start
        yield self._timed(packet, position)

    def _timed(self, packet: av.Packet, start: int) -> av.Packet:
        samples = packet.size // len(self._silence)
        packet.pts, packet.dts, packet.duration, packet.time_base = start, start, samples, Fraction(1, self._rate)
        self._position = start + samples
        return packet

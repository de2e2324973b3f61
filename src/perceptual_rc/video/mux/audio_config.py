"""What an audio track is converted to: its codec, layout, sample rate, depth and bitrate."""

import contextlib
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import av

from perceptual_rc.base.errors import SkippedError, option_text
from perceptual_rc.options import Audio
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.media_info import TrackInfo, track_of
from perceptual_rc.video.mux.channel_layouts import channels_of, is_unstated, layout_for, named_layouts
from perceptual_rc.video.mux.stream_copy import packets_of

_ENCODERS = {"aac": "aac", "opus": "libopus", "flac": "flac"}
# Those that each codec signals by a number. Many players misread any other.
_LAYOUTS = {
    "aac": ("mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1"),
    "opus": ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"),
    "flac": ("mono", "stereo", "3.0", "quad", "5.0(side)", "5.1(side)", "6.1", "7.1"),
}
_AAC_RATES = (7350, 8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000)
_USUAL_RATE = 48000
_BITS_A_SECOND_A_CHANNEL = {"aac": 64_000, "opus": 48_000}
_LEAST_DEFAULT_BITS_A_SECOND = 64_000
_MOST_AAC_BITS_A_SAMPLE, _MOST_OPUS_BITS_A_SECOND_A_CHANNEL = 6, 256_000
_BITS_THAT_FLAC_SAVES = 7  # of each sample, in typical sound
_PACKETS_A_DECODE = 32


class AudioFormat(NamedTuple):
    channels: tuple[str, ...]
    is_guessed: bool  # the source gives only a count of channels
    sample_rate: int
    sample_bits: int


@dataclass
class AudioSurvey:
    """Headers describe only the start of a track, and a broadcast may go from stereo to 5.1 and back."""

    track: TrackInfo
    is_lossless: bool
    formats: Counter[AudioFormat] = field(default_factory=Counter)

    @property
    def widest_format(self) -> AudioFormat:
        """One that is seen only once may come of damage."""
        repeated = [each for each, count in self.formats.items() if count > 1]
        return max(repeated or self.formats, key=lambda each: (len(each.channels), self.formats[each]))


@dataclass(frozen=True)
class AudioConfig:
    survey: AudioSurvey
    codec: str
    layout: str
    sample_rate: int
    sample_format: str  # FFmpeg's name, of a format that is not planar
    bits_a_second: int | None

    @property
    def index(self) -> int:
        return self.survey.track.index

    @property
    def encoder(self) -> str:
        return _ENCODERS[self.codec]

    @property
    def channel_count(self) -> int:
        return av.AudioLayout(self.layout).nb_channels

    @property
    def encoder_options(self) -> dict[str, str]:
        """FFmpeg's default for Opus puts the channels of 5.0 and 6.1 out of order."""
        options = {"b": str(self.bits_a_second)} if self.bits_a_second else {}
        return options | ({"mapping_family": "1"} if self.codec == "opus" and self.channel_count > 2 else {})

    @property
    def forecast_bytes(self) -> int:
        track, channels = self.survey.track, len(self.survey.widest_format.channels)
        bits_a_second = self.bits_a_second or (self._flac_bits - _BITS_THAT_FLAC_SAVES) * self.sample_rate * channels
        forecast = round(bits_a_second * track.seconds / 8)
        return min(forecast, track.size_bytes) if self.codec == "flac" and self.survey.is_lossless else forecast

    @property
    def warning(self) -> str:
        before = self.survey.widest_format
        quality = f"at {self.bits_a_second / 1000:g} kb/s" if self.bits_a_second else f"in {self._flac_bits} bits"
        notes = [f"{self.codec} {quality}", self.layout]
        if before.sample_rate != self.sample_rate:
            notes.append(f"resampled from {before.sample_rate} to {self.sample_rate} Hz")
        if before.is_guessed and len(before.channels) > 2:
            notes.append(f"with its {len(before.channels)} unnamed channels taken for {'+'.join(before.channels)}")
        elif len(before.channels) != self.channel_count:
            notes.append(f"as {self.codec} has no layout of just {'+'.join(before.channels)}")
        return f"its {self.survey.track.name} was converted to {', '.join(notes)}"

    @property
    def _flac_bits(self) -> int:
        return 16 if self.sample_format == "s16" else 24


def survey_audio(path: Path, indexes: Collection[int]) -> dict[int, AudioSurvey]:
    """Every packet is counted, and a few are decoded."""
    with open_media(path) as media:
        streams = [stream for stream in media.streams.audio if stream.index in indexes]
        surveys = {stream.index: AudioSurvey(track_of(stream), _is_lossless(stream)) for stream in streams}
        for packet in packets_of(media, indexes):
            survey = surveys[packet.stream_index]
            survey.track.add(packet)
            is_due = not survey.formats or survey.track.packets % _PACKETS_A_DECODE == 0
            if is_due and media.streams[packet.stream_index].codec_context:
                with contextlib.suppress(av.FFmpegError):
                    survey.formats.update(map(_format_of, packet.decode()[:1]))
    return surveys


def audio_config_for(survey: AudioSurvey, audio: Audio, container: str) -> AudioConfig:
    """The survey must have found a format."""
    before, codec = survey.widest_format, _codec_for(survey, audio, container)
    offered = _LAYOUTS[codec]
    if (codec, container) == ("flac", "mkv"):  # which notes any other layout in a tag
        offered = (*named_layouts(before.channels), *offered) if len(before.channels) <= 8 else offered
    if (layout := layout_for(before.channels, offered)) is None:
        fault = f"{codec} has no layout for the {len(before.channels)} channels of its {survey.track.name}"
        raise SkippedError(f"{fault}; mkv can hold it as it is, by {option_text('audio', 'copy')}", "audio")
    if codec == "flac":
        return AudioConfig(survey, codec, layout, before.sample_rate, "s32" if before.sample_bits > 16 else "s16", None)
    if codec == "aac":
        rate = next((rate for rate in _AAC_RATES if rate >= before.sample_rate), _USUAL_RATE)
        most_a_channel = _MOST_AAC_BITS_A_SAMPLE * rate
    else:
        rate, most_a_channel = _USUAL_RATE, _MOST_OPUS_BITS_A_SECOND_A_CHANNEL
    default = max(_LEAST_DEFAULT_BITS_A_SECOND, _BITS_A_SECOND_A_CHANNEL[codec] * len(before.channels))
    bits_a_second = min(audio.bits_a_second or default, most_a_channel * len(before.channels))
    return AudioConfig(survey, codec, layout, rate, "flt", bits_a_second)


def _codec_for(survey: AudioSurvey, audio: Audio, container: str) -> str:
    if audio.codec != "auto":
        return audio.codec
    if container == "mkv" and survey.is_lossless and not audio.bits_a_second:
        return "flac"
    return "aac" if container in ("mp4", "mov") else "opus"


def _is_lossless(stream: av.AudioStream) -> bool:
    return bool(stream.codec_context and stream.codec_context.codec.lossless and not stream.codec_context.codec.lossy)


def _format_of(frame: av.AudioFrame) -> AudioFormat:
    return AudioFormat(channels_of(frame.layout), is_unstated(frame.layout), frame.sample_rate, frame.format.bits)

"""What the search needs from a video encoder."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
from av.container import OutputContainer
from numpy.typing import ArrayLike

from perceptual_rc.options import RateControl
from perceptual_rc.video.containers.stream_headers import Mastering
from perceptual_rc.video.encoders.codecs import VideoCodec
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.video_format import FieldOrder, VideoFormat

PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")


class Vbv(NamedTuple):
    bits_a_second: int
    buffer_bits: int


@dataclass(frozen=True)
class EncoderConfig:
    """All that stays the same from one setting to the next, in no encoder's own words."""

    video_format: VideoFormat
    rate: Fraction  # frames a second
    pixel_aspect: Fraction | None = None
    preset: str = "medium"
    rate_control: RateControl = "crf"
    is_tuned: bool = False  # with our defaults, where False keeps the encoder's own
    keyframe_interval: float | None = None
    vbv: Vbv | None = None
    mastering: Mastering | None = None
    content_light: tuple[int, ...] | None = None
    field_order: FieldOrder | None = None  # if it is coded interlaced
    options: Mapping[str, str] = field(default_factory=dict, hash=False)  # the user's, for FFmpeg's wrapper
    params: Mapping[str, str] = field(default_factory=dict, hash=False)  # the user's, for the library itself
    # What a trial found, for an encoder or a build that we don't ship:
    omitted: tuple[str, ...] = ()  # our own options that it refuses
    has_headers_by_setting: bool = False

    @property
    def keeps_fields(self) -> bool:
        return self.field_order is not None


class Curve(NamedTuple):
    """How a typical shot's log JND goes with the setting, at 38 px/deg and from the best on. Probes correct it."""

    settings: Sequence[float]
    log_jnds: Sequence[float]

    def at(self, setting: ArrayLike) -> np.ndarray:
        rising = slice(None, None, 1 if self.settings[0] < self.settings[-1] else -1)
        return np.asarray(np.interp(np.asarray(setting, float), self.settings[rising], self.log_jnds[rising]))

    def moved(self, setting: float, log_jnd_change: float) -> float:
        return float(np.interp(self.at(setting) + log_jnd_change, self.log_jnds, self.settings))

    def setting_for(self, jnd: float, ppd: float) -> float:
        return float(np.interp(math.log(jnd * (max(ppd, 20) / 38) ** 0.6), self.log_jnds, self.settings))


# The quantiser of AV1 and VP9 grows in even steps at first, where that of H.264 and HEVC always grows by a factor.
AOM_CURVE = Curve((1, 2, 4, 8, 16, 26, 40, 63), (-2.2, -1.8, -1.4, -1.0, -0.55, -0.15, 0.35, 1.5))


class EncoderRun(NamedTuple):
    """One closed GOP or more, at one setting."""

    headers: bytes
    # It takes frames, and the numbers of those that must be keyframes. Packets have their frame's number, from 0.
    encode: Callable[[Iterable[av.VideoFrame], Collection[int]], Generator[Packet, None, None]]


class Encoder(ABC):
    """Separate runs at different settings must give the same headers, so that their packets join."""

    name: str  # FFmpeg's
    codec: VideoCodec
    presets: Sequence[str] = PRESETS  # its own names for `PRESETS`
    curve: Curve
    least_size = (1, 1)
    reorder_depth = 0  # the most frames by which decoding runs ahead
    holds_fields = False
    holds_captions = False

    @property
    @abstractmethod
    def version(self) -> str:
        """With its name."""

    @property
    @abstractmethod
    def pix_fmts(self) -> Sequence[str]: ...

    @abstractmethod
    def grid(self, rate_control: RateControl) -> Sequence[float]:
        """Cheapest first."""

    @abstractmethod
    def options(self, setting: float, config: EncoderConfig, threads: int) -> dict[str, str]:
        """As ffmpeg takes them, for results and plans."""

    @abstractmethod
    def with_user_options(self, config: EncoderConfig, given: Mapping[str, Any]) -> EncoderConfig:
        """Raises `UsageError` for one that it would not understand."""

    @abstractmethod
    def start(self, config: EncoderConfig, setting: float, threads: int) -> EncoderRun: ...

    @abstractmethod
    def add_stream(
        self, output: OutputContainer, config: EncoderConfig, setting: float, threads: int
    ) -> av.VideoStream:
        """For the packets of runs at any setting that joins this one."""

    @property
    def typical_setting(self) -> float:
        """For an encode whose quality does not matter."""
        return round(self.curve.setting_for(1, 38))

    def setting_name(self, config: EncoderConfig) -> str:
        """What results call the setting that is searched."""
        return config.rate_control

    def warnings(self, config: EncoderConfig) -> tuple[str, ...]:
        """What it does otherwise than it was asked to."""
        return ()

    def holds_vbv(self, config: EncoderConfig) -> bool:
        """Does its own rate control keep to the bitrate cap?"""
        return config.rate_control == "crf"

    def joins_chunks(self, config: EncoderConfig) -> bool:
        """If not, a file is one run at one setting."""
        return True

    def after_keyframe(self, first_packet: bytes) -> bytes:
        """The first packet of a run, where it is to follow a keyframe from another run."""
        return first_packet

    def own_preset(self, preset: str) -> str:
        return self.presets[PRESETS.index(preset)] if preset in PRESETS and self.presets else preset


def steps_down(cheapest: float, best: float, stride: float = 1) -> list[float]:
    return [cheapest - stride * step for step in range(round((cheapest - best) / stride) + 1)]

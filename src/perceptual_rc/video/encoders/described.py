"""An encoder that has no module of its own: its options follow from its facts, or from what the user says of it."""

from collections.abc import Collection, Sequence

from perceptual_rc.options import RateControl
from perceptual_rc.video import h264_bitstream as h264
from perceptual_rc.video.encoders.base import EncoderConfig
from perceptual_rc.video.encoders.codecs import VideoCodec
from perceptual_rc.video.encoders.known_encoders import EncoderFacts
from perceptual_rc.video.encoders.pyav import PyavEncoder
from perceptual_rc.video.encoders.quality_option import QualityOption
from perceptual_rc.video.encoders.tuning import tuned
from perceptual_rc.video.video_format import FULL

_GOP_SECONDS = 10  # FFmpeg's own default is 12 frames
_REORDER_DEPTHS = {"av1": 0, "vp9": 0, "vp8": 0, "vvc": 6}
_USUAL_REORDER_DEPTH = 4


class DescribedEncoder(PyavEncoder):
    def __init__(self, name: str, codec: VideoCodec, facts: EncoderFacts, quality: QualityOption) -> None:
        self.name, self.codec, self._facts, self._quality = name, codec, facts, quality
        self.presets, self.params_option, self.curve = facts.presets, facts.params_option, quality.curve
        self.hardware = facts.hardware
        self.reorder_depth = _REORDER_DEPTHS.get(codec.name, _USUAL_REORDER_DEPTH)

    @property
    def searched_options(self) -> Collection[str]:
        return self._quality.options(0).keys()

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return self._quality.grid

    def holds_vbv(self, config: EncoderConfig) -> bool:
        return False

    def after_keyframe(self, first_packet: bytes) -> bytes:
        return h264.with_other_idr_pic_id(first_packet) if self.codec.name == "h264" else first_packet

    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        gop_frames = round(config.rate * max(_GOP_SECONDS, 2 * (config.keyframe_interval or 0)))
        options = {"g": str(gop_frames), "threads": str(threads), **self._facts.options}
        options |= tuned(self._facts.tuning, config)
        if self.presets:
            options[self._facts.preset_option] = self.own_preset(config.preset)
        for_range = self._facts.full_range_params if config.video_format.range == FULL else {}
        return options | self._quality.options(setting), {**self._facts.params, **for_range}

"""One small adapter for each video codec."""

from collections.abc import Mapping

from perceptual_rc.video.encoders.base import PRESETS, Encoder, EncoderConfig, RateControl, Vbv
from perceptual_rc.video.encoders.libvpx import Vp9
from perceptual_rc.video.encoders.svt_av1 import SvtAv1
from perceptual_rc.video.encoders.x264_x265 import X264, X265

__all__ = ["ENCODERS", "PRESETS", "Encoder", "EncoderConfig", "RateControl", "Vbv"]

ENCODERS: Mapping[str, Encoder] = {encoder.codec: encoder for encoder in (X264(), X265(), SvtAv1(), Vp9())}

"""Video encoders. To add one, write a subclass of `Encoder` and list it here."""

from perceptual_rc.video.encoders.base import PRESETS, Encoder, EncoderConfig, Vbv
from perceptual_rc.video.encoders.codecs import CODECS, VideoCodec
from perceptual_rc.video.encoders.libvpx import Vp9
from perceptual_rc.video.encoders.svt_av1 import SvtAv1
from perceptual_rc.video.encoders.x264_x265 import X264, X265

__all__ = ["CODECS", "ENCODERS", "PRESETS", "Encoder", "EncoderConfig", "Vbv", "VideoCodec", "default_encoder"]

ENCODERS: list[Encoder] = [X264(), X265(), SvtAv1(), Vp9()]


def default_encoder(codec: str) -> Encoder:
    """The first that is listed for it."""
    return next(encoder for encoder in ENCODERS if encoder.codec.name == codec)

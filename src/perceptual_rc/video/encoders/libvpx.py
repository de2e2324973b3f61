"""libvpx's VP9."""

from collections.abc import Sequence

from perceptual_rc.options import RateControl
from perceptual_rc.video.encoders.base import AOM_CURVE, EncoderConfig, steps_down
from perceptual_rc.video.encoders.codecs import VP9
from perceptual_rc.video.encoders.pyav import PyavEncoder


class Vp9(PyavEncoder):
    codec, name = VP9, "libvpx-vp9"
    presets = ("5", "5", "5", "5", "4", "4", "2", "1", "0", "0")
    curve = AOM_CURVE

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return steps_down(63, 1)

    def holds_vbv(self, config: EncoderConfig) -> bool:
        return False

    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        level = f"{setting:g}"
        options = {"cpu-used": self.own_preset(config.preset), "crf": level, "b": "0", "row-mt": "1"}
        if config.rate_control == "qp":
            options |= {"qmin": level, "qmax": level}
        if config.keyframe_interval:
            options |= {"g": "1000000", "keyint_min": "1000000"}
        return options | {"threads": str(threads)}, {}

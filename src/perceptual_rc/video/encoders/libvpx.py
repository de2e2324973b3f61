"""libvpx's VP9."""

from collections.abc import Sequence

from perceptual_rc.video.encoders.base import AOM_CURVE, Encoder, EncoderConfig, RateControl, steps_down


class Vp9(Encoder):
    codec, name, decoder = "vp9", "libvpx-vp9", "vp9"
    containers = ("mp4", "mkv", "webm")
    presets = ("5", "5", "5", "5", "4", "4", "2", "1", "0", "0")
    curve = AOM_CURVE

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return steps_down(63, 1)

    def holds_vbv(self, encoder_config: EncoderConfig) -> bool:
        return False

    def own_options(
        self, setting: float, encoder_config: EncoderConfig, threads: int
    ) -> tuple[dict[str, str], dict[str, str]]:
        level = f"{setting:g}"
        options = {"cpu-used": self.own_preset(encoder_config.preset), "crf": level, "b": "0", "row-mt": "1"}
        if encoder_config.rate_control == "qp":
            options |= {"qmin": level, "qmax": level}
        if encoder_config.keyframe_interval:
            options |= {"g": "1000000", "keyint_min": "1000000"}
        return options | {"threads": str(threads)}, {}

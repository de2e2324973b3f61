"""SVT-AV1."""

from collections.abc import Sequence

from perceptual_rc.video.encoders.base import Curve, Encoder, RateControl, Tuning, steps_down


class SvtAv1(Encoder):
    codec, name, decoder, params_option = "av1", "libsvtav1", "libdav1d", "svtav1-params"
    containers = ("mp4", "mkv", "webm")
    presets = ("12", "11", "10", "10", "9", "8", "6", "4", "2", "0")
    curve = Curve(38, 0.04)
    least_side_px = 4

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return steps_down(63, 1, 0.5 if rate_control == "crf" else 1)

    def own_options(self, setting: float, tuning: Tuning, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        options = {"preset": self.own_preset(tuning.preset)}
        # `lp` is a level of parallelism, from 1 to 6, and no count of threads.
        params = {tuning.rate_control: f"{setting:g}", "lp": str(min(threads.bit_length(), 6))}
        if tuning.rate_control == "qp":
            params |= {"rc": "0", "aq-mode": "0"}
        elif tuning.cap:
            params["mbr"] = str(max(1, tuning.cap.bits_a_second // 1000))
        if tuning.keyframe_interval:
            params |= {"keyint": "1000000", "irefresh-type": "2"}
        if mastering := tuning.mastering:
            text = "G({2:.5f},{3:.5f})B({4:.5f},{5:.5f})R({0:.5f},{1:.5f})WP({6:.5f},{7:.5f})L({8:.4f},{9:.4f})"
            params["mastering-display"] = text.format(*mastering.primaries, mastering.peak_nits, mastering.black_nits)
        if tuning.content_light:
            params["content-light"] = "{},{}".format(*tuning.content_light)
        return options, params

"""x264 and x265, which share most of their options."""

from abc import abstractmethod
from collections.abc import Sequence

from perceptual_rc.options import RateControl
from perceptual_rc.video import h264_bitstream as h264
from perceptual_rc.video.encoders.base import Curve, EncoderConfig, steps_down
from perceptual_rc.video.encoders.codecs import H264, HEVC
from perceptual_rc.video.encoders.pyav import PyavEncoder
from perceptual_rc.video.encoders.tuning import tuned


class _H26x(PyavEncoder):
    curve = Curve((1, 51), (-2.64, 2.86))
    reorder_depth = 2
    holds_captions = True
    hdr_params: tuple[str, str]

    @abstractmethod
    def tuning(self, config: EncoderConfig) -> dict[str, str]: ...

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return steps_down(51, 1, 0.25 if rate_control == "crf" else 1)

    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        options = {"preset": config.preset, config.rate_control: f"{setting:g}", "a53cc": "1"}
        params = tuned(self.tuning(config), config)
        if config.keyframe_interval:
            options["forced-idr"] = "1"
            params |= {"keyint": "1000000", "scenecut": "0", "open-gop": "0"}
        if config.vbv and config.rate_control == "crf":
            options |= {"maxrate": str(config.vbv.bits_a_second), "bufsize": str(config.vbv.buffer_bits)}
            params["vbv-init"] = "0.5"
        if config.mastering:
            params[self.hdr_params[0]] = "G({},{})B({},{})R({},{})WP({},{})L({},{})".format(
                *config.mastering.as_coded()
            )
        if config.content_light:
            params[self.hdr_params[1]] = "{},{}".format(*config.content_light)
        return options, params


class X264(_H26x):
    codec, name, params_option = H264, "libx264", "x264-params"
    holds_fields = True
    hdr_params = ("mastering-display", "cll")

    def tuning(self, config: EncoderConfig) -> dict[str, str]:
        if config.preset == "ultrafast":  # ours would turn on the tools that it leaves off for speed
            return {}
        params = {"psy-rd": "0.3,0", "aq-strength": "0.8", "chroma-qp-offset": "-2", "qcomp": "0.55"}
        params |= {"deblock": "-1,-1", "dct-decimate": "0", "fast-pskip": "0"}
        # The slowest presets have more B-frames, or search for them at a cost that grows fast with their number.
        is_slowest = config.preset in ("slower", "veryslow", "placebo")
        is_baseline = config.options.get("profile", "").lower() == "baseline"  # which has none
        return params if is_slowest or is_baseline else params | {"bframes": "7"}

    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        options, params = super().own_options(setting, config, threads)
        if config.field_order:
            options["flags"], params[config.field_order] = "+ildct+ilme", "1"
        # With AVX-512, x264's own arithmetic for the macroblock tree gives other bytes from run to run.
        return options | {"threads": str(threads)}, params | {"stitchable": "1", "cpu-independent": "1"}

    def after_keyframe(self, first_packet: bytes) -> bytes:
        return h264.with_other_idr_pic_id(first_packet)


class X265(_H26x):
    codec, name, params_option = HEVC, "libx265", "x265-params"
    least_size = (64, 16)  # x265 4.3 corrupts the heap on anything narrower
    hdr_params = ("master-display", "max-cll")

    def tuning(self, config: EncoderConfig) -> dict[str, str]:
        params = {"psy-rd": "0.5", "aq-mode": "1", "aq-strength": "0.8", "cbqpoffs": "-2", "crqpoffs": "-2", "sao": "0"}
        # Slower presets have RDOQ already, and faster ones can't afford it.
        return params | {"rdoq-level": "2"} if config.preset == "medium" else params

    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        options, params = super().own_options(setting, config, threads)
        # The pool's size changes no header, but having none at all would.
        threading = {"pools": str(threads), "frame-threads": str(1 + threads // 4)}
        return options, params | threading | {"info": "0", "log-level": "none"}

"""x264 and x265, which share most of their options."""

from collections.abc import Sequence

from perceptual_rc.video import h264_bitstream as h264
from perceptual_rc.video.encoders.base import Curve, Encoder, EncoderConfig, RateControl, steps_down


class _H26x(Encoder):
    containers = ("mp4", "mov", "mkv")
    curve = Curve((1, 51), (-2.64, 2.86))
    reorder_depth = 2
    holds_odd_sizes = False
    holds_captions = True
    holds_pixel_aspect = True
    sitings = ("left", "center", "topleft", "top", "bottomleft", "bottom")
    hdr_params: tuple[str, str]

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return steps_down(51, 1, 0.25 if rate_control == "crf" else 1)

    def own_options(
        self, setting: float, encoder_config: EncoderConfig, threads: int
    ) -> tuple[dict[str, str], dict[str, str]]:
        options = {"preset": encoder_config.preset, encoder_config.rate_control: f"{setting:g}", "a53cc": "1"}
        params: dict[str, str] = {}
        if encoder_config.keyframe_interval:
            options["forced-idr"] = "1"
            params |= {"keyint": "1000000", "scenecut": "0", "open-gop": "0"}
        if encoder_config.vbv and encoder_config.rate_control == "crf":
            options |= {
                "maxrate": str(encoder_config.vbv.bits_a_second),
                "bufsize": str(encoder_config.vbv.buffer_bits),
            }
            params["vbv-init"] = "0.5"
        if encoder_config.mastering:
            params[self.hdr_params[0]] = "G({},{})B({},{})R({},{})WP({},{})L({},{})".format(
                *encoder_config.mastering.as_coded()
            )
        if encoder_config.content_light:
            params[self.hdr_params[1]] = "{},{}".format(*encoder_config.content_light)
        return options, params


class X264(_H26x):
    codec, name, decoder, params_option = "h264", "libx264", "h264", "x264-params"
    holds_fields = True
    hdr_params = ("mastering-display", "cll")

    def own_options(
        self, setting: float, encoder_config: EncoderConfig, threads: int
    ) -> tuple[dict[str, str], dict[str, str]]:
        options, params = super().own_options(setting, encoder_config, threads)
        if encoder_config.field_order:
            options["flags"], params[encoder_config.field_order] = "+ildct+ilme", "1"
        # With AVX-512, x264's own arithmetic for the macroblock tree gives other bytes from run to run.
        return options | {"threads": str(threads)}, params | {"stitchable": "1", "cpu-independent": "1"}

    def after_keyframe(self, first_packet: bytes) -> bytes:
        return h264.with_other_idr_pic_id(first_packet)


class X265(_H26x):
    codec, name, decoder, params_option = "hevc", "libx265", "hevc", "x265-params"
    least_size = (64, 16)  # x265 4.3 corrupts the heap on anything narrower
    hdr_params = ("master-display", "max-cll")

    def own_options(
        self, setting: float, encoder_config: EncoderConfig, threads: int
    ) -> tuple[dict[str, str], dict[str, str]]:
        options, params = super().own_options(setting, encoder_config, threads)
        # The pool's size changes no header, but having none at all would.
        threading = {"pools": str(threads), "frame-threads": str(1 + threads // 4)}
        return options, params | threading | {"info": "0", "log-level": "none"}

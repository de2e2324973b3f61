"""SVT-AV1."""

import contextlib
import os
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import av

from perceptual_rc.options import RateControl
from perceptual_rc.video.encoders.base import AOM_CURVE, EncoderConfig, steps_down
from perceptual_rc.video.encoders.codecs import AV1
from perceptual_rc.video.encoders.pyav import PyavEncoder
from perceptual_rc.video.encoders.tuning import tuned

_TUNING = {"enable-variance-boost": "1", "enable-qm": "1", "qm-min": "8", "sharpness": "1"}
_opening = threading.Lock()


class SvtAv1(PyavEncoder):
    codec, name, params_option = AV1, "libsvtav1", "svtav1-params"
    # From preset 7 up, its shortcuts leave visible spots that no CRF removes.
    presets = ("12", "11", "10", "9", "8", "6", "5", "4", "2", "0")
    curve = AOM_CURVE
    least_size = (8, 8)

    def open(self, context: av.VideoCodecContext) -> None:
        """Run as root, SVT-AV1 gives its caller and its threads real-time priority, which starves the whole machine."""
        if sys.platform != "linux":
            return context.open()
        with _opening:
            policy, priority, before = os.sched_getscheduler(0), os.sched_getparam(0), _real_time_threads()
            try:
                return context.open()
            finally:
                for thread in _real_time_threads() - before:
                    with contextlib.suppress(ProcessLookupError):
                        os.sched_setscheduler(thread, policy, priority)

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return steps_down(63, 1, 0.5 if rate_control == "crf" else 1)

    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        options = {"preset": self.own_preset(config.preset)}
        # `lp` is a level of parallelism, from 1 to 6, and no count of threads.
        params = {config.rate_control: f"{setting:g}", "lp": str(min(threads.bit_length(), 6))}
        params |= tuned(_TUNING, config)
        if config.rate_control == "qp":
            params |= {"rc": "0", "aq-mode": "0"}
        elif config.vbv:
            params["mbr"] = str(max(1, config.vbv.bits_a_second // 1000))
        if config.keyframe_interval:
            params |= {"keyint": "1000000", "irefresh-type": "2"}
        if mastering := config.mastering:
            text = "G({2:.5f},{3:.5f})B({4:.5f},{5:.5f})R({0:.5f},{1:.5f})WP({6:.5f},{7:.5f})L({8:.4f},{9:.4f})"
            params["mastering-display"] = text.format(*mastering.primaries, mastering.peak_nits, mastering.black_nits)
        if config.content_light:
            params["content-light"] = "{},{}".format(*config.content_light)
        return options, params


def _real_time_threads() -> set[int]:
    found = set()
    for thread in (int(path.name) for path in Path("/proc/self/task").glob("*")):
        with contextlib.suppress(ProcessLookupError):
            if os.sched_getscheduler(thread) == os.SCHED_FIFO:
                found.add(thread)
    return found

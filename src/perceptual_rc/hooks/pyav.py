"""Perceptual rate control for a program that makes its own frames and owns its own PyAV container."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

import numpy as np

import perceptual_rc as prc
from perceptual_rc.base.choices import as_choice
from perceptual_rc.base.deadline import Flag
from perceptual_rc.base.numbers import as_positive
from perceptual_rc.base.progress import Listener
from perceptual_rc.base.sizes import as_size
from perceptual_rc.options import Effort, TargetOptions, resolve_target, split_keywords

if TYPE_CHECKING:
    import av

    from perceptual_rc.base.files import StrPath

__all__ = ["Writer"]

_THE_WRITERS_OWN = ("self", "container", "rate", "pixel_aspect", "chunk_seconds", "max_memory")


class Writer:
    """Adds a video stream to `container`, and muxes each shot once it has been measured within the limit.

    Args:
        rate: Frames a second. Frames keep their own times; one without follows the frame before, at this rate.
        pixel_aspect: The width of a pixel over its height, if that is not 1.
        chunk_seconds, max_memory: It holds no more frames than either allows. Each chunk starts with a keyframe.

    Other keywords are those of `encode_video`. One thread at a time may use a writer.
    """

    def __init__(
        self,
        container: "av.container.OutputContainer",
        rate: Fraction | float,
        *,
        codec: str | None = None,
        encoder: str | None = None,
        ffmpeg: "StrPath | None" = None,
        quality_option: str | None = None,
        target: "prc.Target | None" = None,
        on_miss: Literal["fail", "best"] = "fail",
        exact: bool = False,
        effort: Effort | None = None,
        preset: str | int | None = None,
        pix_fmt: str | None = None,
        rate_control: Literal["crf", "qp"] = "crf",
        keyframe_interval: float | None = None,
        max_bitrate: str | float | None = None,
        buffer_size: str | float | None = None,
        input_colour: str | None = None,
        width: int | None = None,
        height: int | None = None,
        allow_loss: str | Iterable[str] = (),
        encoder_option: Mapping[str, Any] | None = None,
        pixel_aspect: Fraction | None = None,
        chunk_seconds: float = 12,
        max_memory: int | str = "512M",
        jobs: int | None = None,
        progress: Listener | None = None,
        cancel: Flag | None = None,
        **options: Unpack[TargetOptions],
    ) -> None:
        keywords = {name: value for name, value in locals().items() if name not in _THE_WRITERS_OWN}
        from av.container import OutputContainer

        from perceptual_rc.video.streaming_encoder import StreamingEncoder

        if not isinstance(container, OutputContainer):
            raise prc.UsageError('container must be one that av.open gave in mode "w"')
        as_choice("on_miss", on_miss, ("fail", "best"))
        resolve_target(target, options)  # which refuses the options that a writer does not have
        encoding, run = split_keywords(keywords, "video")
        self._started, self._decode_limits = time.perf_counter(), encoding.decode_limits
        self._waiting: list[av.Packet] = []
        self._result: prc.Result | None = None
        self._has_failed = False
        self._encoder = StreamingEncoder(
            container=container,
            rate=_as_ratio("rate", rate),
            pixel_aspect=_as_ratio("pixel_aspect", pixel_aspect) if pixel_aspect else None,
            options=encoding,
            run=run,
            held_seconds=as_positive("chunk_seconds", chunk_seconds),
            held_bytes=as_size("max_memory", max_memory, math.inf),
        )

    def write(self, frame: "av.VideoFrame | np.ndarray") -> None:
        """An array is (height, width, 3) of 8-bit sRGB. Either is copied, so its memory can be used again."""
        self._require_open()
        frame = _as_frame(frame)
        self._has_failed = True
        with self._decode_limits.applied():
            self._encoder.push(frame)
        self._has_failed = False
        self.mux([])

    def mux(self, packets: "av.Packet | Iterable[av.Packet]") -> None:
        """For the container's other streams. They wait for the first frame, since no stream can be added after them."""
        self._waiting += packets if isinstance(packets, Iterable) else [packets]
        if self._encoder.has_started:
            self._encoder.mux(self._waiting)
            self._waiting = []

    def close(self) -> "prc.Result":
        """Encode the frames that are left. The container stays open. A second call gives the same result."""
        if self._result is None:
            self._require_open()
            self._has_failed = True
            self._result = replace(self._encoder.finish(), seconds=time.perf_counter() - self._started)
        return self._result

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self.close()

    def _require_open(self) -> None:
        if self._has_failed:
            raise prc.UsageError("the writer is closed" if self._result else "the writer failed, and can't go on")


def _as_ratio(name: str, value: Any) -> Fraction:
    """PyAV's own type for ratios depends on its version."""
    number = float(value) if hasattr(value, "denominator") and not isinstance(value, bool) else value
    return Fraction(as_positive(name, number)).limit_denominator(100_000)


def _as_frame(frame: "av.VideoFrame | np.ndarray") -> "av.VideoFrame":
    import av

    if isinstance(frame, av.VideoFrame):
        return frame
    if not isinstance(frame, np.ndarray) or frame.dtype != np.uint8 or frame.shape[2:] != (3,) or not frame.size:
        raise prc.UsageError("frame must be an av.VideoFrame, or an array of uint8 that is height × width × 3")
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24")

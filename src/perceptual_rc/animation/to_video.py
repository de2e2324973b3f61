"""An animation as a video: its frames go into a lossless file, which a `VideoJob` then encodes."""

import contextlib
import itertools
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import av
from av.video.reformatter import ColorRange, Colorspace

from perceptual_rc.animation.frames import FOREVER, Animation, shown_seconds, ticks_of
from perceptual_rc.animation.job import as_wanted
from perceptual_rc.base.droppable import require_allowed
from perceptual_rc.base.files import Destination, StrPath, write_errors
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.base.results import Result
from perceptual_rc.image.colour import flatten, to_srgb
from perceptual_rc.image.job import ImageJob
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.result import lost_metadata
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.video.job import VideoJob
from perceptual_rc.vision.viewing import at_ppd

_TICKS_A_SECOND = 1000  # as in Matroska
_BT709, _SRGB_TRANSFER = 1, 13
_UNNOTICED_SECONDS = Fraction(1, 100)


@contextlib.contextmanager
def job_for_video(
    source: StrPath, animation: Animation, destination: Destination, options: EncodeOptions, run: RunOptions
) -> Iterator["AnimatedVideoJob"]:
    wanted = as_wanted(animation, options)
    require_allowed([*wanted.poster.extras, *["alpha"] * wanted.frames.has_alpha], options.allow_loss, "a video")
    with tempfile.TemporaryDirectory() as folder:
        lossless = Path(folder, "frames.mkv")
        with write_errors(lossless):
            _write_lossless(wanted, lossless, run.progress)
        # No other machine could read the temporary file.
        video = VideoJob(lossless, destination, _video_options(wanted, options), replace(run, executor=None))
        yield AnimatedVideoJob(source, wanted, video, destination, options, run)


class AnimatedVideoJob:
    """See `pipeline.policy.Job`."""

    is_conversion, is_already_encoded = True, False

    def __init__(
        self,
        source: StrPath,
        animation: Animation,
        video: VideoJob,
        destination: Destination,
        options: EncodeOptions,
        run: RunOptions,
    ) -> None:
        self._source, self._animation, self._video = source, animation, video
        self._destination, self._options, self._run = destination, options, run
        self.kept_bytes = video.kept_bytes = Path(source).stat().st_size

    def encode(self, size_budget: float) -> AbstractContextManager[Result]:
        return self._with_losses(self._video.encode(size_budget))

    def encode_within(self, max_bytes: int) -> AbstractContextManager[Result]:
        return self._with_losses(self._video.encode_within(max_bytes))

    def keep(self, reason: str, reason_code: str) -> Result:
        destination = self._destination.with_extension(Path(self._source).suffix)
        options = replace(self._options, format="same", encoder_option=(), strip=frozenset())
        return ImageJob(self._source, destination, options, self._run).keep(reason, reason_code)

    @contextlib.contextmanager
    def _with_losses(self, encoding: AbstractContextManager[Result]) -> Iterator[Result]:
        animation, poster = self._animation, self._animation.poster
        lost = lost_metadata(poster, Picture(poster.pixels), frozenset())
        warnings = [*animation.losses, *(f"a video could not hold {text}" for text in lost.values())]
        dropped = [*sorted(poster.extras), *["alpha"] * animation.frames.has_alpha, *lost]
        if animation.plays != 1:
            plays = "for ever" if animation.plays == FOREVER else f"{animation.plays} times"
            warnings.append(
                f"it played {plays}, but a video has no loop count; on a page, use <video autoplay loop muted>"
            )
            dropped.append("loop-count")
        with encoding as result:
            yield replace(result, warnings=(*result.warnings, *warnings), dropped=(*result.dropped, *dropped))


def _video_options(animation: Animation, options: EncodeOptions) -> EncodeOptions:
    """It stands in for a picture on a page, so it is judged at a picture's size, and not as filling the screen."""
    viewing, seconds = options.target.viewing, [shown_seconds(each) for each in animation.frames.seconds]
    ppd = viewing.picture_ppd(animation.poster.width, animation.poster.height)
    given = dict(options.encoder_option)
    # FFmpeg takes an MP4 track's length from its decoding times. With B-frames, a pause at the end would be cut off.
    if options.container in (None, "mp4", "mov") and max(seconds[-3:]) > seconds[0] + _UNNOTICED_SECONDS:
        given.setdefault("bf", "0")
    target = replace(options.target, viewing=at_ppd(viewing, ppd))
    return replace(options, target=target, encoder_option=tuple(given.items()))


def _write_lossless(animation: Animation, path: Path, progress: Listener) -> None:
    """Over white, in sRGB."""
    ticks = ticks_of([shown_seconds(seconds) for seconds in animation.frames.seconds], _TICKS_A_SECOND)
    time_base, usual_ticks = Fraction(1, _TICKS_A_SECOND), statistics.mode(ticks)
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", rate=1 / (usual_ticks * time_base), time_base=time_base)
        context = stream.codec_context
        context.width, context.height, context.pix_fmt = animation.poster.width, animation.poster.height, "yuv444p"
        context.gop_size, context.time_base, context.color_range = 1, time_base, ColorRange.MPEG
        context.colorspace, context.color_primaries, context.color_trc = _BT709, _BT709, _SRGB_TRANSFER
        starts = itertools.accumulate(ticks, initial=0)
        for (rgba, _), start, duration in zip(animation.frames, starts, ticks, strict=False):
            progress(Progress(message="reading frames", done=0))
            rgb = av.VideoFrame.from_ndarray(to_srgb(flatten(animation.picture_of(rgba))).pixels, "rgb24")
            frame = rgb.reformat(format="yuv444p", dst_colorspace=Colorspace.ITU709, dst_color_range=ColorRange.MPEG)
            frame.pts, frame.time_base = start, time_base
            for packet in stream.encode(frame):
                packet.duration = duration
                container.mux(packet)

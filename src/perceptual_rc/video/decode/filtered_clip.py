"""Random access to the frames that come out of the user's filter, which may depend on all the frames before."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import av
import numpy as np

from perceptual_rc.base.errors import InputError
from perceptual_rc.video.decode.clip import Clip, Thumbnailer, fingerprint
from perceptual_rc.video.decode.user_filter import filtered_frames

# How many frames early to start the filter, and at a multiple of what. A deinterlacer needs its neighbours, a denoiser
# has to settle, and `decimate` counts in cycles.
_WARM_UPS = ((4, 1), (70, 60))
_TRIED_FRAMES = 3
_SLACK_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class FilteredClip(Clip):
    decoded: Clip  # all of the video
    latest_inputs: np.ndarray  # for each frame of all the filtered video, the last that the filter had been given
    warm_ups: tuple[tuple[int, int], ...] = _WARM_UPS

    def frames(self, threads: int = 1) -> Iterator[av.VideoFrame]:
        """Each is checked against the scan. If no warm-up gives the same frames, the filter runs from the start."""
        number = self.start
        for warm_up in (*self.warm_ups, None):
            for frame in self.frames_after(warm_up, number, threads):
                yield frame
                number += 1
            if number == self.stop:
                return
        raise InputError(f"the filter does not give the same frame {number} each time it runs", "filter-failed")

    def frames_after(self, warm_up: tuple[int, int] | None, start: int, threads: int) -> Iterator[av.VideoFrame]:
        """They end at the first that is not what the scan saw."""
        records, first = self.records[start - self.start :], 0
        if warm_up:
            early_frames, multiple = warm_up
            first = max(0, int(self.latest_inputs[start]) - early_frames) // multiple * multiple
        inputs = self.decoded.between(first, self.decoded.stop)
        frames = filtered_frames(self.source, timed(inputs, inputs.frames(threads)))
        if first:
            nearby = itertools.islice(frames, start - int(np.searchsorted(self.latest_inputs, first)) + early_frames)
            found = next((frame for frame in nearby if frame.pts == records["pts"][0]), None)
            frames = itertools.chain([found], frames) if found else iter(())
        thumbnail = Thumbnailer()
        for wanted, frame in zip(
            records["fingerprint"], itertools.islice(frames, 0 if first else start, None), strict=False
        ):
            if fingerprint(thumbnail(frame)) != wanted:
                return
            yield frame


def checked(clip: FilteredClip, threads: int) -> tuple[FilteredClip, list[str]]:
    """With only the warm-ups that can help, and with warnings of what the filter does to time."""
    end, warnings = clip.between(max(0, clip.stop - _TRIED_FRAMES), clip.stop), []
    if not any(len(list(end.frames_after(each, end.start, threads))) == len(end) for each in clip.warm_ups):
        clip = replace(clip, warm_ups=())
        warnings.append(
            "the filter depends on all the frames before, so it ran from the start for each shot, which is slow"
        )
    before, after = ((each.times[0], each.times[-1] + each.seconds[-1]) for each in (clip.decoded, clip))
    if not np.allclose(
        before, after, rtol=0, atol=_SLACK_SECONDS + max(clip.seconds.max(), clip.decoded.seconds.max())
    ):
        spans = "{:.2f}-{:.2f} s to {:.2f}-{:.2f} s".format(*before, *after)
        warnings.append(f"the filter moved the video from {spans}; other tracks keep their times")
    return clip, warnings


def timed(clip: Clip, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """With the times that the scan settled on."""
    for record, frame in zip(clip.records, frames, strict=True):
        frame.pts, frame.duration, frame.time_base = int(record["pts"]), int(record["ticks"]), clip.source.time_base
        yield frame

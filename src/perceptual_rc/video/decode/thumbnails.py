"""A few frames from across a video, without decoding all of it."""

import av
import numpy as np

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.files import StrPath
from perceptual_rc.video.decode.demux import open_media, video_streams


def sampled_frames(path: StrPath, count: int) -> tuple[float, list[np.ndarray]]:
    """Its length in seconds, and RGB frames at even steps through it."""
    with open_media(path) as container:
        if not container.duration or not (streams := video_streams(container)):
            return 0, []
        frames = []
        try:
            for step in range(count):
                at = (container.start_time or 0) + container.duration * step // count
                container.seek(at)
                later = (frame for frame in container.decode(streams[0]) if (frame.time or 0) * av.time_base >= at)
                if (frame := next(later, None)) is not None:
                    frames.append(frame.to_ndarray(format="rgb24"))
        except av.FFmpegError as error:
            raise InputError("the video is damaged", "corrupt") from error
        return container.duration / av.time_base, frames

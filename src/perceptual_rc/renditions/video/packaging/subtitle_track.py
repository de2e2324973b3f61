"""A track of text subtitles as one WebVTT file."""

import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from perceptual_rc.renditions.video.packaging.labels import Label
from perceptual_rc.renditions.video.packaging.segments import Segment, Segments
from perceptual_rc.video.mux.subtitles import Subtitles

WEBVTT_NAME = "subtitles.vtt"


@dataclass(frozen=True)
class SubtitleTrack:
    segments: Segments  # one, as long as the video
    label: Label


def write_subtitle_track(
    subtitles: Subtitles, label: Label, origin: Fraction, seconds: Fraction, folder: Path
) -> SubtitleTrack:
    """`origin`, in seconds, becomes time zero."""
    origin_ms, blocks = round(1000 * origin), [b"WEBVTT"]
    for start_ms, end_ms, text in subtitles.cues:
        if end_ms > origin_ms:
            times = f"{_clock(max(0, start_ms - origin_ms))} --> {_clock(end_ms - origin_ms)}\n"
            blocks.append(times.encode() + re.sub(rb"[\r\n]+", b"\n", text).strip())  # an empty line would end the cue
    folder.mkdir(parents=True, exist_ok=True)
    size_bytes = (folder / WEBVTT_NAME).write_bytes(b"\n\n".join(blocks) + b"\n")
    return SubtitleTrack(Segments(folder.name, 1000, [Segment(Fraction(0), seconds, size_bytes)]), label)


def _clock(ms: int) -> str:
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"

"""The size that a video would have, from a few of its parts. Copied tracks are counted apart."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.mux.passthrough import Tracks
from perceptual_rc.video.ratecontrol.chunk_search import Task
from perceptual_rc.video.ratecontrol.chunk_store import Chunk

_PARTS, _PART_SECONDS = 5, 3


def sample_of(tasks: Sequence[Task]) -> list[Task]:
    """The middle of the shots that lie at even steps through the video; or all of a short one."""
    shots = [shot for task in tasks for shot in task.shots]
    frames, total = math.ceil(_PART_SECONDS * tasks[0].recipe.source.rate), shots[-1].stop
    if total <= _PARTS * frames:
        return list(tasks)
    sample = {}
    for frame in (np.arange(_PARTS) + 0.5) * total / _PARTS:
        shot = next(shot for shot in shots if frame < shot.stop)
        start = shot.start + max(0, len(shot) - frames) // 2
        part = shot.between(start, min(start + frames, shot.stop))
        sample[start] = replace(tasks[0], key=f"part-{start}", reel=part, shots=[part], keyframes=frozenset())
    return list(sample.values())


def video_bytes(sample: Sequence[Task], chunks: Sequence[Chunk], frames: int) -> int:
    return round(frames * sum(chunk.size_bytes for chunk in chunks) / sum(len(task.reel) for task in sample))


def copied_bytes(source: Source, tracks: Tracks) -> int:
    with open_media(source.path) as media:
        attached = sum(len(stream.data) for stream in media.streams.attachments if stream.index in tracks.copied)
        return attached + sum(packet.size for packet in media.demux() if packet.stream.index in tracks.copied)

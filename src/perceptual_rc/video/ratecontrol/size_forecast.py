"""The size that a video would have, from a few of its parts. Copied tracks are counted apart."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.mux.passthrough import Tracks
from perceptual_rc.video.ratecontrol.chunk_search import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult

_PARTS, _PART_SECONDS = 5, 3


def sample_of(chunks: Sequence[Chunk]) -> list[Chunk]:
    """The middle of the shots that lie at even steps through the video; or all of a short one."""
    shots = [shot for chunk in chunks for shot in chunk.shots]
    frames, total = math.ceil(_PART_SECONDS * chunks[0].config.source.rate), shots[-1].stop
    if total <= _PARTS * frames:
        return list(chunks)
    sample = {}
    for frame in (np.arange(_PARTS) + 0.5) * total / _PARTS:
        shot = next(shot for shot in shots if frame < shot.stop)
        start = shot.start + max(0, len(shot) - frames) // 2
        part = shot.between(start, min(start + frames, shot.stop))
        sample[start] = replace(chunks[0], key=f"part-{start}", clip=part, shots=[part], keyframes=frozenset())
    return list(sample.values())


def video_bytes(sample: Sequence[Chunk], chunk_results: Sequence[ChunkResult], frames: int) -> int:
    return round(
        frames
        * sum(chunk_result.size_bytes for chunk_result in chunk_results)
        / sum(len(chunk.clip) for chunk in sample)
    )


def copied_bytes(source: Source, tracks: Tracks) -> int:
    with open_media(source.path) as media:
        attached = sum(len(stream.data) for stream in media.streams.attachments if stream.index in tracks.copied)
        return attached + sum(packet.size for packet in media.demux() if packet.stream.index in tracks.copied)

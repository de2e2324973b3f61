"""A converted audio track as a stream of the output: decoded, held to the source's clock, and encoded."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
import numpy as np
from av.container import OutputContainer

from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.mux.audio_config import AudioConfig
from perceptual_rc.video.mux.audio_damage import AudioDamage
from perceptual_rc.video.mux.channel_layouts import channels_of, gains_into
from perceptual_rc.video.mux.stream_copy import packets_of

MOST_DRIFT_SECONDS = 0.01  # under the length of one lost packet
_MOST_BACKWARD_SECONDS = 0.5
_LOOKAHEAD_BLOCKS = 16
_SILENT_BLOCK_SAMPLES = 4096


class _Block(NamedTuple):
    start: int | None  # in the output's samples, on the source's clock
    samples: np.ndarray  # a column for each channel


def add_audio(output: OutputContainer, config: AudioConfig) -> av.AudioStream:
    stream = cast(av.AudioStream, output.add_stream(config.encoder, config.sample_rate, config.encoder_options))
    context = stream.codec_context
    context.layout, context.thread_count = config.layout, 1
    context.format = "fltp" if config.codec == "aac" else config.sample_format
    context.time_base = Fraction(1, config.sample_rate)
    return stream


def converted_packets(
    path: Path, config: AudioConfig, stream: av.AudioStream, earliest_seconds: float, damage: AudioDamage
) -> Iterator[av.Packet]:
    """Each track has its own demuxer, so that a long gap in one is interleaved with the others."""
    earliest = round(earliest_seconds * config.sample_rate)
    blocks = _resampled(_frames(path, config.index, damage), config)
    for start, samples in _gapless(blocks, config.sample_rate, damage):
        hidden = max(0, earliest - start)
        if hidden < len(samples):
            frame = av.AudioFrame.from_ndarray(samples[hidden:].reshape(1, -1), config.sample_format, config.layout)
            frame.pts, frame.sample_rate = start + hidden, config.sample_rate
            frame.time_base = Fraction(1, config.sample_rate)
            yield from stream.encode(frame)
    yield from stream.encode(None)


def _frames(path: Path, index: int, damage: AudioDamage) -> Iterator[av.AudioFrame]:
    """The decoder trims the priming, and what an edit list hides."""
    with open_media(path) as media:
        stream = cast(av.AudioStream, media.streams[index])
        stream.codec_context.thread_count = 1
        for packet in packets_of(media, [index]):
            yield from damage.decoded(packet) or ()
        for frame in stream.decode(None):
            frame.pts = None
            yield frame


def _resampled(frames: Iterable[av.AudioFrame], config: AudioConfig) -> Iterator[_Block]:
    for _, run in itertools.groupby(frames, lambda frame: (frame.format.name, frame.layout.name, frame.sample_rate)):
        first = next(run)
        gains = gains_into(config.layout, channels_of(first.layout))
        layout = av.AudioLayout(config.layout) if gains is None else first.layout
        if gains is not None and np.array_equal(gains, np.eye(config.channel_count)):
            gains = None
        resampler = av.AudioResampler(config.sample_format, layout, config.sample_rate, threads=1)
        for frame in itertools.chain([first], run, [None]):
            start = None if frame is None or frame.time is None else round(frame.time * config.sample_rate)
            for resampled in resampler.resample(frame):
                samples = resampled.to_ndarray().reshape(-1, layout.nb_channels)
                yield _Block(start, samples if gains is None else (samples @ gains).astype(samples.dtype))
                start = None


def _gapless(blocks: Iterable[_Block], rate: int, damage: AudioDamage) -> Iterator[tuple[int, np.ndarray]]:
    """Blocks that follow each other exactly: players count samples, so a gap must become silence.

    Timestamps jitter, so a drift counts only if the blocks that follow have it too.
    """
    position, applied = None, 0
    for samples, offsets in _with_coming_offsets(blocks):
        if position is None:
            position = applied = offsets[0]
        drift = 0
        if abs(offsets[0] - applied) > MOST_DRIFT_SECONDS * rate:
            drift = max(0, min(offsets) - applied) + min(0, max(offsets) - applied)
        if drift > MOST_DRIFT_SECONDS * rate:
            for at in range(0, drift, _SILENT_BLOCK_SAMPLES):
                shape = min(_SILENT_BLOCK_SAMPLES, drift - at), samples.shape[1]
                yield position + at, np.zeros(shape, samples.dtype)
            position, applied = position + drift, applied + drift
            damage.gap_seconds += drift / rate
        elif drift < -MOST_DRIFT_SECONDS * rate:
            if drift < -_MOST_BACKWARD_SECONDS * rate:
                damage.require_tolerated(f"has a clock that jumps back at {position / rate:.2f} s")
            cut = min(-drift, len(samples))
            samples, applied = samples[cut:], applied - cut
            damage.overlap_seconds += cut / rate
        yield position, samples
        position += len(samples)


def _with_coming_offsets(blocks: Iterable[_Block]) -> Iterator[tuple[np.ndarray, deque[int]]]:
    """A block's offset is its start, less the samples before it. With each block come its own and the next few."""
    waiting, offsets = deque[np.ndarray](), deque[int]()
    count = offset = 0
    for start, samples in blocks:
        offset = offset if start is None else start - count
        count += len(samples)
        waiting.append(samples)
        offsets.append(offset)
        if len(waiting) == _LOOKAHEAD_BLOCKS:
            yield waiting.popleft(), offsets
            offsets.popleft()
    while waiting:
        yield waiting.popleft(), offsets
        offsets.popleft()

"""Encode frames at a setting, decode the packets, and score them against the source. Nothing piles up."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import av
import numpy as np

from perceptual_rc.base.errors import OutputError
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.encoders.base import EncoderRun
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.libvmaf import video_vmaf
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ShotScore
from perceptual_rc.video.video_format import cropped, planes_of
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import Coding, ShotScores, WindowScore, score_copies

Planes = Sequence[np.ndarray]
OnWindow = Callable[[WindowScore], object]  # it may raise to stop the encode


@dataclass(frozen=True)
class Probe:
    scores: list[ShotScores]  # one for each shot
    headers: bytes
    vmafs: Sequence[float] = ()  # the mean of each shot, if it was measured

    @property
    def shot_scores(self) -> list[ShotScore]:
        pairs = itertools.zip_longest(self.scores, self.vmafs)
        return [ShotScore(score.jnd, score.worst_patch_jnd, vmaf) for score, vmaf in pairs]


class Encode(NamedTuple):
    config: OutputConfig
    setting: float
    on_packet: Callable[[Packet], object]


def probe_setting(
    config: OutputConfig,
    shots: Sequence[Clip],
    reference: Iterable[av.VideoFrame],
    setting: float,
    *,
    conditions: Conditions,
    threads: int,
    keyframes: Collection[int] = (),
    on_packet: Callable[[Packet], object] = lambda packet: None,
    on_window: OnWindow = lambda window: None,
    measures_vmaf: bool = False,
    vmaf_stride: int = 1,
) -> Probe:
    """One run of the encoder over shots that follow each other. Only one shot may have a `vmaf_stride`."""
    encodes, start = [Encode(config, setting, on_packet)], shots[0].start
    if not measures_vmaf:
        return probe_together(encodes, shots, reference, conditions, threads, keyframes, on_window=on_window)[0]
    vmaf = video_vmaf(config.reference, config.coded, vmaf_stride)
    with vmaf:
        (probe,) = probe_together(encodes, shots, reference, conditions, threads, keyframes, vmaf.add, on_window)
        by_frame = [each["vmaf"] for each in vmaf.scores()]
    vmafs = [float(np.mean(by_frame[shot.start - start : shot.stop - start])) for shot in shots]
    return Probe(probe.scores, probe.headers, vmafs)


def probe_together(
    encodes: Sequence[Encode],
    shots: Sequence[Clip],
    reference: Iterable[av.VideoFrame],
    conditions: Conditions,
    threads: int,
    keyframes: Collection[int] = (),
    on_frames: Callable[..., object] = lambda source, *copies: None,
    on_window: OnWindow = lambda window: None,
) -> list[Probe]:
    """The encodes have one reference, which is decoded once for them all."""
    config = encodes[0].config
    sources, *feeds = _shared(reference, 1 + len(encodes))
    runs = [each.config.encoder.start(each.config.encoder_config, each.setting, threads) for each in encodes]
    with contextlib.ExitStack() as stack:
        copies = [
            stack.enter_context(contextlib.closing(_decoded_copy(encode, run, feed, shots[0].start, keyframes)))
            for encode, run, feed in zip(encodes, runs, feeds, strict=True)
        ]

        def frames() -> Iterator[Sequence[Planes]]:
            for source in sources:
                decoded = [next(copy) for copy in copies]
                on_frames(source, *decoded)
                yield [cropped(planes_of(frame), *config.reference.size) for frame in (source, *decoded)]

        codings = [config.reference.coding(), *(each.config.coded.coding() for each in encodes)]
        scores = score_shots_of_copies(shots, frames(), codings, config.ppd(conditions.viewing), conditions, on_window)
        deque(itertools.chain(*copies), maxlen=0)
    return [Probe(of_copy, run.headers) for of_copy, run in zip(scores, runs, strict=True)]


def score_shots(
    shots: Sequence[Clip],
    frames: Iterator[tuple[Planes, Planes]],
    codings: tuple[Coding, Coding],
    ppd: float,
    conditions: Conditions,
) -> list[ShotScores]:
    """`frames` is read to its end."""
    return score_shots_of_copies(shots, frames, codings, ppd, conditions)[0]


def score_shots_of_copies(
    shots: Sequence[Clip],
    frames: Iterator[Sequence[Planes]],
    codings: Sequence[Coding],
    ppd: float,
    conditions: Conditions,
    on_window: OnWindow = lambda window: None,
) -> list[list[ShotScores]]:
    """By copy, and then by shot. The source comes first in `frames` and in `codings`."""
    model, by_shot = load_moving_model(conditions.model_version), []
    for shot in shots:
        timed = ((each[0], each[1:], seconds) for seconds, each in zip(shot.seconds.tolist(), frames, strict=False))
        by_shot.append(score_copies(timed, codings, ppd, conditions.display, model, on_window))
    deque(frames, maxlen=0)
    return [list(of_copy) for of_copy in zip(*by_shot, strict=True)]


def _decoded_copy(
    encode: Encode, run: EncoderRun, reference: Iterable[av.VideoFrame], start: int, keyframes: Collection[int]
) -> Generator[av.VideoFrame, None, None]:
    """As it is shown. It has as many frames as the reference, or raises."""
    config, owed = encode.config, 0
    decoder = config.codec.open_decoder(run.headers)

    def fed() -> Iterator[av.VideoFrame]:
        nonlocal owed
        for frame in config.to_coded.run(reference):
            owed += 1
            yield frame

    def decoded(packets: Iterable[Packet]) -> Iterator[av.VideoFrame]:
        for packet in packets:
            encode.on_packet(packet._replace(frame=start + packet.frame))
            yield from decoder.decode(av.Packet(packet.data))
        yield from decoder.decode(None)

    try:
        with contextlib.closing(run.encode(fed(), {frame - start for frame in keyframes})) as packets:
            for frame in config.from_coded.run(decoded(packets)):
                owed -= 1
                yield frame
    except av.FFmpegError as error:
        raise OutputError(f"{config.encoder.name} failed: {error.strerror}", "encoder-failed") from error
    if owed:
        raise OutputError(
            f"{config.encoder.name} {'lost' if owed > 0 else 'added'} {abs(owed)} frames", "encoder-failed"
        )


def _shared(frames: Iterable[av.VideoFrame], readers: int) -> list[Iterator[av.VideoFrame]]:
    """`itertools.tee` frees its items in blocks of 57, which would double the memory that an encode needs."""
    source, queues = iter(frames), [deque[av.VideoFrame]() for _ in range(readers)]

    def read(own: deque[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        while True:
            if not own:
                if (frame := next(source, None)) is None:
                    return
                for queue in queues:
                    queue.append(frame)
            yield own.popleft()

    return [read(queue) for queue in queues]

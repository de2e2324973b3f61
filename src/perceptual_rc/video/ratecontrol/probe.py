"""Encode frames at one setting, decode the packets, and score them against the source. Nothing piles up."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import av
import numpy as np

from perceptual_rc.base.errors import OutputError
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.libvmaf import video_vmaf
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ShotScore
from perceptual_rc.video.video_format import cropped, planes_of
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import Coding, FramePair, ShotScores, score_shot

Planes = Sequence[np.ndarray]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Probe:
    scores: list[ShotScores]  # one for each shot
    headers: bytes
    vmafs: Sequence[float] = ()  # the mean of each shot, if it was measured

    @property
    def shot_scores(self) -> list[ShotScore]:
        pairs = itertools.zip_longest(self.scores, self.vmafs)
        return [ShotScore(score.jnd, score.worst_patch_jnd, vmaf) for score, vmaf in pairs]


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
    measures_vmaf: bool = False,
    vmaf_stride: int = 1,
) -> Probe:
    """One run of the encoder over shots that follow each other. Only one shot may have a `vmaf_stride`."""
    vmaf = video_vmaf(config.reference, config.coded, vmaf_stride) if measures_vmaf else None
    run, start = config.encoder.start(config.encoder_config, setting, threads), shots[0].start
    decoder, waiting = config.codec.open_decoder(run.headers), deque[av.VideoFrame]()
    packets = run.encode(config.to_coded.run(_noted(reference, waiting)), {frame - start for frame in keyframes})

    def pairs() -> Iterator[tuple[Planes, Planes]]:
        for packet in itertools.chain(packets, [None]):
            if packet is not None:
                on_packet(packet._replace(frame=start + packet.frame))
            for copy in decoder.decode(packet and av.Packet(packet.data)):
                source = waiting.popleft()
                if vmaf:
                    vmaf.add(source, copy)
                yield planes_of(source), cropped(planes_of(copy), *config.reference.size)
        if waiting:
            raise OutputError(f"{config.encoder.name} lost {len(waiting)} frames", "encoder-failed")

    codings = config.reference.coding(), config.coded.coding()
    try:
        with contextlib.closing(packets), vmaf or contextlib.nullcontext():
            scores = score_shots(shots, pairs(), codings, config.ppd(conditions.viewing), conditions)
            by_frame = [each["vmaf"] for each in vmaf.scores()] if vmaf else []
    except av.FFmpegError as error:
        raise OutputError(f"{config.encoder.name} failed: {error.strerror}", "encoder-failed") from error
    vmafs = [float(np.mean(by_frame[shot.start - start : shot.stop - start])) for shot in shots if by_frame]
    return Probe(scores, run.headers, vmafs)


def score_shots(
    shots: Sequence[Clip],
    frames: Iterator[tuple[Planes, Planes]],
    codings: tuple[Coding, Coding],
    ppd: float,
    conditions: Conditions,
) -> list[ShotScores]:
    """`frames` is read to its end."""

    def pairs(shot: Clip) -> Iterator[FramePair]:
        return (FramePair(*pair, seconds) for seconds, pair in zip(shot.seconds.tolist(), frames, strict=False))

    model = load_moving_model(conditions.model_version)
    scores = [score_shot(pairs(shot), codings, ppd, conditions.display, model) for shot in shots]
    deque(frames, maxlen=0)
    return scores


def _noted(items: Iterable[_Item], notes: deque[_Item]) -> Iterator[_Item]:
    for item in items:
        notes.append(item)
        yield item

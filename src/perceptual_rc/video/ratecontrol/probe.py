"""Encode frames at one setting, decode the packets, and watch the result beside the source. Nothing piles up."""

import itertools
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import av
import numpy as np

from perceptual_rc.base.errors import OutputError
from perceptual_rc.video.decode.clip import Reel
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.output_config import Recipe
from perceptual_rc.video.video_format import cropped, planes_of
from perceptual_rc.vision.conditions import Conditions
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import Coding, FramePair, Watched, watch

Planes = Sequence[np.ndarray]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Trial:
    watched: list[Watched]  # one for each shot
    headers: bytes


def try_setting(
    recipe: Recipe,
    shots: Sequence[Reel],
    viewed: Iterable[av.VideoFrame],
    setting: float,
    *,
    conditions: Conditions,
    threads: int,
    keyframes: Collection[int] = (),
    on_packet: Callable[[Packet], object] = lambda packet: None,
) -> Trial:
    """One run of the encoder over shots that follow each other."""
    encoder, start = recipe.open_encoder(setting, threads), shots[0].start
    decoder = av.CodecContext.create(recipe.encoder.decoder, "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count, decoder.extradata = 1, encoder.extradata
    waiting: deque[av.VideoFrame] = deque()

    def packets() -> Iterator[av.Packet]:
        for number, frame in enumerate(recipe.feed(_noted(viewed, waiting))):
            frame.pts, frame.duration, frame.time_base = number, 1, encoder.time_base
            frame.pict_type = int(start + number in keyframes)  # or the encoder would obey the source's frame types
            yield from encoder.encode(frame)
        yield from encoder.encode(None)

    def pairs() -> Iterator[tuple[Planes, Planes]]:
        for packet in itertools.chain(packets(), [None]):
            if packet is not None:
                on_packet(Packet(start + (packet.pts or 0), packet.is_keyframe, bytes(packet)))
            for copy in decoder.decode(packet):
                yield planes_of(waiting.popleft()), cropped(planes_of(copy), *recipe.viewed.size)
        if waiting:
            raise OutputError(f"{recipe.encoder.name} lost {len(waiting)} frames", "encoder-failed")

    codings = recipe.viewed.coding(), recipe.coded.coding()
    try:
        watched = watch_shots(shots, pairs(), codings, recipe.ppd(conditions.viewing), conditions)
    except av.FFmpegError as error:
        raise OutputError(f"{recipe.encoder.name} failed: {error.strerror}", "encoder-failed") from error
    return Trial(watched, encoder.extradata or b"")


def watch_shots(
    shots: Sequence[Reel],
    frames: Iterator[tuple[Planes, Planes]],
    codings: tuple[Coding, Coding],
    ppd: float,
    conditions: Conditions,
) -> list[Watched]:
    """`frames` is read to its end."""

    def pairs(shot: Reel) -> Iterator[FramePair]:
        return (FramePair(*pair, seconds) for seconds, pair in zip(shot.seconds.tolist(), frames, strict=False))

    model = load_moving_model(conditions.model_version)
    watched = [watch(pairs(shot), codings, ppd, conditions.display, model) for shot in shots]
    deque(frames, maxlen=0)
    return watched


def _noted(items: Iterable[_Item], notes: deque[_Item]) -> Iterator[_Item]:
    for item in items:
        notes.append(item)
        yield item

"""A few seconds of a video, held in memory to be encoded at many settings and shown to people."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import av
import numpy as np

from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.base.files import StrPath
from perceptual_rc.base.progress import ignore
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.scan import scan
from perceptual_rc.video.decode.shots import hardest_part, shots
from perceptual_rc.video.decode.source import describe
from perceptual_rc.video.filters import padded
from perceptual_rc.video.ratecontrol.probe import probe_setting, score_shots
from perceptual_rc.video.video_format import FULL, VideoFormat, cropped, planes_of, turned
from perceptual_rc.vision.conditions import Conditions


class Excerpt:
    """The hardest part of the longest shot."""

    def __init__(
        self, path: StrPath, options: EncodeOptions, seconds: float, conditions: Conditions, threads: int
    ) -> None:
        clip = scan(describe(path), threads, ignore).clip
        if clip.source.is_hdr or clip.source.pixel_aspect not in (None, 1):
            raise SkippedError("HDR, and pixels that are not square, can't be shown pixel for pixel")
        shot, count = max(shots(clip), key=len), math.ceil(seconds * clip.source.rate)
        self._clip = hardest_part(shot, count) if len(shot) > count else shot
        self.config = output_config_for(clip.source, options)
        self._reference = list(self.config.reference_frames(self._clip, threads))
        self._conditions, self._threads = conditions, threads
        self._copies: dict[float, tuple[bytes, list[bytes], float]] = {}

    def jnd(self, setting: float) -> float:
        return self._copy(setting)[2]

    def jnds(self, setting: float, ppds: Sequence[float]) -> list[float]:
        size, codings = self.config.reference.size, (self.config.reference.coding(), self.config.coded.coding())
        frames = zip(self._reference, self._decoded(setting), strict=True)
        pairs = [(planes_of(source), cropped(planes_of(copy), *size)) for source, copy in frames]
        return [score_shots([self._clip], iter(pairs), codings, ppd, self._conditions)[0].jnd for ppd in ppds]

    def rgb(self, setting: float | None) -> np.ndarray:
        """(frame, row, column, channel), upright. Without a setting, of the source."""
        config = self.config
        if setting is None:  # padded like the copies, so that both have their chroma in the same place
            return self._shown([padded(frame, *config.coded.size) for frame in self._reference], config.reference)
        return self._shown(self._decoded(setting), config.coded)

    def _shown(self, frames: Sequence[av.VideoFrame], video_format: VideoFormat) -> np.ndarray:
        (width, height), turn = self.config.reference.size, self.config.source.orientation

        def upright(frame: av.VideoFrame) -> np.ndarray:
            frame.color_range = FULL if video_format.range == FULL else 1
            pixels = frame.reformat(format="rgb24", src_colorspace=video_format.shown_matrix).to_ndarray()[
                :height, :width
            ]
            return np.dstack([turned(pixels[..., channel], turn) for channel in range(3)])

        return np.stack(list(map(upright, frames)))

    def _copy(self, setting: float) -> tuple[bytes, list[bytes], float]:
        if setting not in self._copies:
            packets: list[bytes] = []
            probe_result = probe_setting(
                self.config,
                [self._clip],
                self._reference,
                setting,
                conditions=self._conditions,
                threads=self._threads,
                on_packet=lambda packet: packets.append(packet.data),
            )
            self._copies[setting] = probe_result.headers, packets, probe_result.scores[0].jnd
        return self._copies[setting]

    def _decoded(self, setting: float) -> list[av.VideoFrame]:
        headers, packets, _ = self._copy(setting)
        decoder = self.config.codec.open_decoder(headers)
        return [frame for packet in (*map(av.Packet, packets), None) for frame in decoder.decode(packet)]


def write_rgb(path: Path, frames: np.ndarray, rate: float) -> None:
    """Losslessly, as FFV1."""
    with path.open("wb") as file, av.open(file, "w", "matroska") as container:
        height, width = frames.shape[1:3]
        stream = container.add_stream("ffv1", max(1, round(rate)), width=width, height=height, pix_fmt="bgr0")
        assert isinstance(stream, av.VideoStream)
        for pixels in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")))
        container.mux(stream.encode(None))


def read_rgb(path: Path) -> Iterator[np.ndarray]:
    try:
        with open_media(path) as container:
            for frame in container.decode(video=0):
                yield frame.to_ndarray(format="rgb24")
    except av.FFmpegError as error:
        raise InputError(f"{path} is damaged", "corrupt") from error

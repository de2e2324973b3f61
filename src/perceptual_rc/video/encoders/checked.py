"""An encoder or a build that we don't ship. What it does is found by trial, on a few frames, before any work."""

import bisect
import contextlib
import functools
import itertools
from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import av
from av.container import OutputContainer

from perceptual_rc.base.errors import OutputError
from perceptual_rc.options import RateControl
from perceptual_rc.video.encoders.base import Encoder, EncoderConfig, EncoderRun
from perceptual_rc.video.encoders.child_process import last_words
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.encoders.pixel_formats import input_format, planar_formats
from perceptual_rc.video.encoders.pyav import PyavEncoder, as_text
from perceptual_rc.video.encoders.quality_option import QualityOption
from perceptual_rc.video.encoders.trial import (
    Sample,
    flat_frame,
    require_effect,
    require_picture,
    small_config,
    textured_frames,
)
from perceptual_rc.video.ffmpeg_log import logged

_REMEMBERED_TRIALS = 256
_AS_THE_RECIPE_HAS = ("presets", "least_size", "reorder_depth", "holds_fields", "holds_captions")


@dataclass(frozen=True)
class CheckedEncoder(Encoder):
    """It runs in PyAV. `recipe` says what its options are."""

    name: str
    quality: QualityOption
    recipe: PyavEncoder = field(compare=False)

    def __post_init__(self) -> None:
        """Hardware, and older builds, take only even sizes."""
        shared = {name: getattr(self.recipe, name) for name in _AS_THE_RECIPE_HAS}
        vars(self).update(shared, curve=self.quality.curve, codec=replace(self.recipe.codec, holds_odd_sizes=False))

    @property
    def version(self) -> str:
        return self.recipe.version

    @property
    def pix_fmts(self) -> Sequence[str]:
        return planar_formats(self._offered_pix_fmts)

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        return self.quality.grid

    def options(self, setting: float, config: EncoderConfig, threads: int) -> dict[str, str]:
        """A median, or a setting for an encode whose quality does not matter, may lie off the grid."""
        pix_fmt = input_format(config.video_format.pix_fmt, self._offered_pix_fmts)
        return {"pix_fmt": pix_fmt, **self.recipe.options(self._nearest(setting, config), config, threads)}

    def setting_name(self, config: EncoderConfig) -> str:
        return self.quality.names[0]

    def holds_vbv(self, config: EncoderConfig) -> bool:
        return self.recipe.holds_vbv(config)

    def joins_chunks(self, config: EncoderConfig) -> bool:
        return not config.has_headers_by_setting

    def after_keyframe(self, first_packet: bytes) -> bytes:
        return self.recipe.after_keyframe(first_packet)

    def warnings(self, config: EncoderConfig) -> tuple[str, ...]:
        warnings = []
        if config.has_headers_by_setting:
            warnings.append(
                f"{self.name} writes other headers at each {self.setting_name(config)}, so shots can't be joined,"
                " and the whole file has one setting"
            )
        if config.omitted:
            warnings.append(f"{self.version} does not take {', '.join(config.omitted)}, so it encoded without")
        if not self.presets and config.preset != "medium":
            warnings.append(f"{self.name} has no presets that are known, so {config.preset} had no effect")
        without_hdr10 = replace(config, mastering=None, content_light=None)
        if config != without_hdr10 and self.options(0, config, 1) == self.options(0, without_hdr10, 1):
            warnings.append(f"{self.name} is not given the HDR10 metadata, so it is not in the bitstream")
        return tuple(warnings)

    def with_user_options(self, config: EncoderConfig, given: Mapping[str, Any]) -> EncoderConfig:
        """Also raises if the encoder doesn't work here, or if its quality option has no effect."""
        tried = self._tried(small_config(config), tuple(as_text(given).items()))
        config = replace(config, options=tried.options, params=tried.params, omitted=tried.omitted)
        cheapest, best = (self._headers(config, end, 1) for end in self._ends(config))
        return config if cheapest == best else replace(config, has_headers_by_setting=True)

    def start(self, config: EncoderConfig, setting: float, threads: int) -> EncoderRun:
        """Not every encoder obeys a forced keyframe, so each is the start of a run of its own."""
        setting = self._nearest(setting, config)
        headers = self._headers(config, setting if config.has_headers_by_setting else self._ends(config)[0], threads)

        def encode(frames: Iterable[av.VideoFrame], keyframes: Collection[int]) -> Generator[Packet, None, None]:
            starts = sorted({0, *keyframes})
            for place, gop in itertools.groupby(enumerate(frames), lambda pair: bisect.bisect(starts, pair[0]) - 1):
                with contextlib.closing(self._run(config, setting, threads, (frame for _, frame in gop))) as packets:
                    for number, (found, packet) in enumerate(packets):
                        if number == 0 and self.codec.headers_in_force(found, packet.data) != headers:
                            raise OutputError(f"{self.name} changed its headers between runs", "encoder-failed")
                        if number == 0 and place % 2 and starts[place] - 1 == starts[place - 1]:
                            # Twice, to differ as well from a chunk's first keyframe, which may be changed once.
                            packet = packet._replace(data=self.after_keyframe(self.after_keyframe(packet.data)))
                        yield packet._replace(frame=starts[place] + packet.frame)

        return EncoderRun(headers, encode)

    def add_stream(
        self, output: OutputContainer, config: EncoderConfig, setting: float, threads: int
    ) -> av.VideoStream:
        stream = self._new_stream(output, config, self._nearest(setting, config), threads)
        stream.codec_context.extradata = self.start(config, setting, threads).headers or None
        return stream

    @property
    def _offered_pix_fmts(self) -> Sequence[str]:
        return self.recipe.offered_pix_fmts

    def _new_stream(
        self, output: OutputContainer, config: EncoderConfig, setting: float, threads: int
    ) -> av.VideoStream:
        return self.recipe.add_stream(output, config, setting, threads)

    def _run(
        self, config: EncoderConfig, setting: float, threads: int, frames: Iterable[av.VideoFrame]
    ) -> Generator[tuple[bytes, Packet], None, None]:
        """Each packet comes with the headers that the encoder declared."""
        with logged() as lines:
            try:
                run = self.recipe.start(config, setting, threads)
            except OutputError as error:
                cause = last_words(line for _, _, line in lines) or f": {error}"
                raise OutputError(f"the encoder won't open{cause}", error.reason_code) from error
        try:
            yield from ((run.headers, packet) for packet in run.encode(frames, ()))
        except av.FFmpegError as error:
            raise OutputError(f"{self.name} failed: {error.strerror}", "encoder-failed") from error

    def _accepted(self, config: EncoderConfig, given: Mapping[str, Any]) -> EncoderConfig:
        """With the user's options, and without those of ours that this build refuses."""
        try:
            config = self.recipe.with_user_options(config, given)
        except OutputError:
            self._sample(config, self.quality.cheapest, 1, [flat_frame(config.video_format)])  # which says why
            raise
        return config

    @functools.lru_cache(_REMEMBERED_TRIALS)  # noqa: B019 (encoders are small, and equal ones share an entry)
    def _tried(self, config: EncoderConfig, given: tuple[tuple[str, str], ...]) -> EncoderConfig:
        ends = self._ends(config)
        try:
            config = self._accepted(config, dict(given))
            cheapest, best = (self._sample(config, end, 1, textured_frames(config.video_format)) for end in ends)
        except OutputError as error:
            needs = f", which needs {self.recipe.hardware}," if self.recipe.hardware else ""
            what = f"{self.name}{needs} can't encode {config.video_format.pix_fmt} here"
            raise OutputError(f"{what}: {error}", "encoder-unavailable") from error
        require_effect(self.name, self.setting_name(config), ends, (cheapest.size_bytes, best.size_bytes))
        return config

    @functools.lru_cache(_REMEMBERED_TRIALS)  # noqa: B019
    def _headers(self, config: EncoderConfig, setting: float, threads: int) -> bytes:
        """The decoder needs them before the first packet, which is when some encoders give them."""
        sample = self._sample(config, setting, threads, [flat_frame(config.video_format)])
        require_picture(self.name, self.codec, config, sample)
        return sample.headers

    def _sample(self, config: EncoderConfig, setting: float, threads: int, frames: list[av.VideoFrame]) -> Sample:
        encoded = list(self._run(config, setting, threads, frames))
        if len(encoded) != len(frames):
            raise OutputError(f"{self.name} gave {len(encoded)} packets for {len(frames)} frames", "encoder-failed")
        return Sample(self.codec.headers_in_force(encoded[0][0], encoded[0][1].data), [each for _, each in encoded])

    def _ends(self, config: EncoderConfig) -> tuple[float, float]:
        grid = self.grid(config.rate_control)
        return grid[0], grid[-1]

    def _nearest(self, setting: float, config: EncoderConfig) -> float:
        return min(self.grid(config.rate_control), key=lambda step: abs(step - setting))

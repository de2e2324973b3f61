"""An encoder in the user's own ffmpeg. Raw frames go in by one pipe, and packets come back by another, in NUT."""

import contextlib
import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer

from perceptual_rc.base.errors import OutputError, UsageError
from perceptual_rc.options import RateControl
from perceptual_rc.video.encoders import ffmpeg_program
from perceptual_rc.video.encoders.base import EncoderConfig
from perceptual_rc.video.encoders.checked import CheckedEncoder
from perceptual_rc.video.encoders.child_process import HUNG, Child, running
from perceptual_rc.video.encoders.ffmpeg_arguments import DEVICE_OPTION, colour_options, video_arguments
from perceptual_rc.video.encoders.ffmpeg_program import EncoderHelp, FfmpegProgram
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.encoders.pixel_formats import UPLOADED_FORMATS
from perceptual_rc.video.encoders.pyav import describe_frames
from perceptual_rc.video.encoders.trial import flat_frame
from perceptual_rc.video.video_format import planes_of

_PATIENCE_SECONDS_A_MEGAPIXEL = 300  # the slowest presets take minutes over one group of frames
_REFUSED_PARAM = re.compile(
    r"(?:Error parsing option '?|Unknown (?:vvenc )?option: |Invalid (?:vvenc )?value for )([\w-]+)"
)
_CAPTIONS_OPTION = "a53cc"
_NUT_TAGS = {"vvc": "vvc1"}  # where the muxer has none of its own


@dataclass(frozen=True)
class ProgramEncoder(CheckedEncoder):
    program: FfmpegProgram

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(holds_captions=False)  # raw frames bring none

    @property
    def version(self) -> str:
        return f"{self.name} (FFmpeg {self.program.version} at {self.program.path})"

    def grid(self, rate_control: RateControl) -> Sequence[float]:
        """An older build may have a shorter range than the one that we know."""
        highest = self._help.highest_values.get(self.quality.names[0], float("inf"))
        return [step for step in self.quality.grid if step <= highest] or self.quality.grid

    def options(self, setting: float, config: EncoderConfig, threads: int) -> dict[str, str]:
        options = super().options(setting, config, threads)
        options.pop(_CAPTIONS_OPTION, None)
        if device_type := self._help.device_type:
            device = f"{device_type}=gpu:{options.pop('device', '')}".removesuffix(":")
            upload = f"format={options['pix_fmt']},hwupload"
            options |= {DEVICE_OPTION: device, "filter": upload, "pix_fmt": self._help.pix_fmts[0]}
        return options

    @property
    def _help(self) -> EncoderHelp:
        return self.program.help_on(self.name)

    @property
    def _offered_pix_fmts(self) -> Sequence[str]:
        return UPLOADED_FORMATS if self._help.device_type else self._help.pix_fmts

    def _run(
        self, config: EncoderConfig, setting: float, threads: int, frames: Iterable[av.VideoFrame]
    ) -> Generator[tuple[bytes, Packet], None, None]:
        owed: set[int] = set()

        def numbered() -> Iterator[av.VideoFrame]:
            for number, frame in enumerate(frames):
                owed.add(number)
                yield frame

        unsent = numbered()
        with self._encoding(config, setting, threads, unsent) as (child, nut):
            headers = nut.streams.video[0].codec_context.extradata or b""
            for packet in (packet for packet in nut.demux(video=0) if packet.size):
                if (number := round((packet.pts or 0) * packet.time_base * config.rate)) not in owed:
                    child.fail("gave a frame twice, or one that it was not sent")
                owed.remove(number)
                yield headers, Packet(number, packet.is_keyframe, bytes(packet))
            child.finish()
            if owed or next(unsent, None) is not None:
                child.fail("ended before it had encoded every frame")

    def _new_stream(
        self, output: OutputContainer, config: EncoderConfig, setting: float, threads: int
    ) -> av.VideoStream:
        """PyAV may have no encoder of this codec or depth, but it can copy a stream's description."""
        with self._encoding(config, setting, threads, [flat_frame(config.video_format)]) as (_, nut):
            stream = output.add_stream_from_template(nut.streams.video[0], opaque=True)
        describe_frames(stream.codec_context, config)
        stream.codec_context.bit_rate = 0  # that of the one frame
        return stream

    def _accepted(self, config: EncoderConfig, given: Mapping[str, Any]) -> EncoderConfig:
        """Only options of the encoder reach the command line, and none of the program's own."""
        options, params = self.recipe.split_user_options(given)
        known = {*self._help.highest_values, *self.program.generic_options, *["device"] * bool(self._help.device_type)}
        own_options, own_params = self.recipe.own_options(self.quality.cheapest, config, 1)
        unknown = [name for name in options if name not in known]
        if self.recipe.params_option in known:
            params |= {name: options.pop(name) for name in unknown if re.fullmatch(r"[\w-]+", name)}
        searched = [name for name in self.quality.names if name not in own_params]
        if missing := [name for name in (*searched, *options) if name not in known]:
            raise UsageError(f"{self.name} has no option {missing[0]!r}")
        omitted = tuple(name for name in own_options if name not in known and name != _CAPTIONS_OPTION)
        stock = replace(config, omitted=omitted, options={k: v for k, v in options.items() if k == "device"})
        stock = self._without_refused(stock)
        if not given:
            return stock
        try:
            config = replace(stock, options=options, params=params)
            refused = self._refused(config)
        except OutputError as error:
            if error.reason_code == HUNG:
                raise
            raise UsageError(f"{self.name} refuses its options: {error}") from error
        if refused:
            raise UsageError(f"{self.name} refuses an option: {refused[0]}")
        return config

    def _without_refused(self, config: EncoderConfig) -> EncoderConfig:
        """A library that can't parse a parameter says which. One that can't work with a value only fails."""
        try:
            refused = self._refused(config)
        except OutputError as error:
            tuned, stock = (
                self.recipe.own_options(0, each, 1)[1] for each in (config, replace(config, is_tuned=False))
            )
            tuning = [name for name in tuned if name not in (*stock, *config.omitted)]
            if not tuning or error.reason_code == HUNG:
                raise
            return self._without_refused(replace(config, omitted=(*config.omitted, *tuning)))
        return replace(config, omitted=(*config.omitted, *refused))

    def _refused(self, config: EncoderConfig) -> list[str]:
        frames = [flat_frame(config.video_format)]
        with self._encoding(config, self.quality.cheapest, 1, frames) as (child, nut):
            for _ in nut.demux():
                pass
            child.finish()
        return list(dict.fromkeys(_REFUSED_PARAM.findall("\n".join(child.log))))

    @contextlib.contextmanager
    def _encoding(
        self, config: EncoderConfig, setting: float, threads: int, frames: Iterable[av.VideoFrame]
    ) -> Iterator[tuple[Child, InputContainer]]:
        megapixels = config.video_format.width * config.video_format.height / 1e6
        patience_seconds = ffmpeg_program.PATIENCE_SECONDS + _PATIENCE_SECONDS_A_MEGAPIXEL * megapixels
        feed = (plane.tobytes() for frame in frames for plane in planes_of(frame))
        with running(self.program.path, self._command(config, setting, threads), feed, patience_seconds) as child:
            try:
                options = {"probesize": "32", "threads": "1"}
                with av.open(child, "r", format="nut", options=options) as nut:
                    if not nut.streams.video:
                        child.fail("wrote no video")
                    yield child, nut
                    child.require_no_fault()
            except av.FFmpegError:
                child.finish()
                child.fail("wrote no video that can be read")

    def _command(self, config: EncoderConfig, setting: float, threads: int) -> list[str]:
        """Older versions take colour tags from the output's options, and newer ones from the frames."""
        coded, options = config.video_format, self.options(setting, config, threads)
        colour = colour_options(coded)
        colour |= {
            name: options[name]
            for name in ("colorspace", "color_primaries", "color_trc", "color_range")
            if name in options
        }
        raw = {"f": "rawvideo", "pixel_format": coded.pix_fmt, "video_size": "{}x{}".format(*coded.size)}
        raw |= {"framerate": str(config.rate), "threads": "1", **colour}
        aspect = Fraction(config.pixel_aspect or 0)
        filters = [f"setsar=r={aspect}:max=65535"] * bool(aspect) + [
            f"setfield={config.field_order}"
        ] * config.keeps_fields
        tag = {"tag": _NUT_TAGS[self.codec.name]} if self.codec.name in _NUT_TAGS else {}
        return [
            *(self.program.path, "-hide_banner", "-nostdin", "-loglevel", "warning", "-filter_threads", "1"),
            *(part for name, value in raw.items() for part in (f"-{name}", value)),
            *("-i", "pipe:0"),
            *video_arguments(self.name, colour | options | tag, filters),
            *("-avoid_negative_ts", "disabled", "-flush_packets", "1", "-f", "nut", "pipe:1"),
        ]

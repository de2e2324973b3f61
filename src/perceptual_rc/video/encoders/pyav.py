"""What the encoders in PyAV's build of FFmpeg share."""

import re
from abc import abstractmethod
from collections.abc import Collection, Generator, Iterable, Mapping
from dataclasses import replace
from typing import Any

import av
from av.container import OutputContainer

from perceptual_rc.base.errors import OutputError, UsageError
from perceptual_rc.video.encoders.base import Encoder, EncoderConfig, EncoderRun
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.encoders.pixel_formats import input_format, planar_formats
from perceptual_rc.video.ffmpeg_log import logged

_FIELD_ORDERS = {"tff": 2, "bff": 3}
_SET_BY_THE_SEARCH = {"crf", "qp", "b", "bitrate", "tbr", "rc", "lossless", "stitchable", "pass", "stats"}
_LAMBDA_A_QP = 118  # FFmpeg's FF_QP2LAMBDA
_REFUSAL = re.compile(r"error parsing option|unknown option|invalid value", re.IGNORECASE)


class PyavEncoder(Encoder):
    params_option: str | None = None  # such as x264-params
    hardware: str | None = None  # that it needs

    @abstractmethod
    def own_options(self, setting: float, config: EncoderConfig, threads: int) -> tuple[dict[str, str], dict[str, str]]:
        """For FFmpeg's wrapper, and for the library itself."""

    @property
    def version(self) -> str:
        return f"{self.name} (FFmpeg {av.ffmpeg_version_info})"

    @property
    def pix_fmts(self) -> list[str]:
        return planar_formats(self.offered_pix_fmts)

    @property
    def offered_pix_fmts(self) -> list[str]:
        return [format.name for format in av.Codec(self.name, "w").video_formats or ()]

    @property
    def searched_options(self) -> Collection[str]:
        return _SET_BY_THE_SEARCH

    def options(self, setting: float, config: EncoderConfig, threads: int) -> dict[str, str]:
        options, params = (
            {name: value for name, value in own.items() if name not in config.omitted}
            for own in self.own_options(setting, config, threads)
        )
        if self.params_option and (joined := ":".join(map("=".join, {**params, **config.params}.items()))):
            options[self.params_option] = joined
        return {**options, **config.options}

    def split_user_options(self, given: Mapping[str, Any]) -> tuple[dict[str, str], dict[str, str]]:
        """Those that stand alone, and those within `x264-params` or its like."""
        options = as_text(given)
        pairs = (part.partition("=") for part in options.pop(self.params_option or "", "").split(":") if part)
        params = {key: value or "1" for key, _, value in pairs}  # a key alone is a switch
        if taken := {*options, *params}.intersection(self.searched_options):
            raise UsageError(f"the search sets {min(taken)}, so it can't be an encoder option")
        return options, params

    def with_user_options(self, config: EncoderConfig, given: Mapping[str, Any]) -> EncoderConfig:
        """A key that FFmpeg's wrapper doesn't know goes to the library, as if it stood in `x264-params` or its like."""
        options, params = self.split_user_options(given)
        unknown = self._unused_options(config, options, params)
        if unknown and self.params_option:
            params |= {key: options.pop(key) for key in unknown}
            unknown = self._unused_options(config, options, params)
        if unknown:
            raise UsageError(f"{self.name} has no option {unknown[0]!r}")
        return replace(config, options=options, params=params)

    def start(self, config: EncoderConfig, setting: float, threads: int) -> EncoderRun:
        context = self._opened(config, setting, threads)

        def encode(frames: Iterable[av.VideoFrame], keyframes: Collection[int]) -> Generator[Packet, None, None]:
            for number, frame in enumerate(frames):
                frame.pts, frame.duration, frame.time_base = number, 1, context.time_base
                frame.pict_type = int(number in keyframes)  # or the encoder would obey the source's frame types
                yield from map(_plain, context.encode(frame))
            yield from map(_plain, context.encode(None))

        return EncoderRun(context.extradata or b"", encode)

    def add_stream(
        self, output: OutputContainer, config: EncoderConfig, setting: float, threads: int
    ) -> av.VideoStream:
        """The stream's own encoder is opened only for the headers."""
        stream = output.add_stream(self.name, rate=config.rate)
        assert isinstance(stream, av.VideoStream)
        self._configure(stream.codec_context, config, setting, threads)
        return stream

    def open(self, context: av.VideoCodecContext) -> None:
        context.open()

    def _opened(self, config: EncoderConfig, setting: float, threads: int) -> av.VideoCodecContext:
        context = av.VideoCodecContext.create(self.name, "w")
        assert isinstance(context, av.VideoCodecContext)
        try:
            self._configure(context, config, setting, threads)
        except av.FFmpegError as error:
            what = "{}×{} {}".format(*config.video_format.size, config.video_format.pix_fmt)
            raise OutputError(f"{self.name} won't encode {what}: {error.strerror}", "encoder-failed") from error
        return context

    def _configure(self, context: av.VideoCodecContext, config: EncoderConfig, setting: float, threads: int) -> None:
        """Frames are numbered for the encoder, and get their own times back when they are muxed."""
        coded = config.video_format
        describe_frames(context, config)
        context.width, context.height = coded.size
        context.pix_fmt, context.time_base = input_format(coded.pix_fmt, self.offered_pix_fmts), 1 / config.rate
        context.thread_type, context.thread_count = "FRAME", threads  # PyAV's default, slices, costs bytes
        context.flags |= av.codec.context.Flags.global_header
        siting = {"chroma_sample_location": coded.siting} if coded.siting else {}
        options = siting | self.options(setting, config, threads)
        if "q" in options:  # which only the ffmpeg program knows
            context.flags |= av.codec.context.Flags.qscale
            options["global_quality"] = f"{options.pop('q')}*{_LAMBDA_A_QP}"
        context.options = {**options}
        self.open(context)

    def _unused_options(self, config: EncoderConfig, options: dict[str, str], params: dict[str, str]) -> list[str]:
        """FFmpeg passes over an option that it doesn't know, and only logs one that the library refuses."""
        if not options and not params:
            return []
        setting = self.typical_setting
        with logged() as lines:
            try:
                unused = list(self._opened(replace(config, options=options, params=params), setting, 1).options)
            except OutputError as error:
                self._opened(config, setting, 1)  # if this fails too, the options are not to blame
                cause = lines[0][2].strip() if lines else "a value is wrong"
                raise UsageError(f"{self.name} refuses its options: {cause}") from error
        for _, _, line in lines:
            if _REFUSAL.search(line):
                raise UsageError(f"{self.name} refuses an option: {line.strip()}")
        return unused


def describe_frames(context: av.VideoCodecContext, config: EncoderConfig) -> None:
    """How they are to be shown."""
    coded, context.framerate = config.video_format, config.rate
    context.colorspace, context.color_range = coded.matrix, coded.range
    context.color_primaries, context.color_trc = coded.primaries, coded.transfer
    if config.pixel_aspect:
        context.sample_aspect_ratio = config.pixel_aspect
    if config.field_order:
        context.field_order = _FIELD_ORDERS[config.field_order]


def as_text(options: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(int(value) if isinstance(value, bool) else value) for key, value in options.items()}


def _plain(packet: av.Packet) -> Packet:
    return Packet(packet.pts or 0, packet.is_keyframe, bytes(packet))

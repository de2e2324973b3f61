"""How one source is encoded: every choice but each shot's setting."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

import av

from perceptual_rc.base.errors import OutputError
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import Encoder, EncoderConfig
from perceptual_rc.video.filters import converted, deinterlaced, padded
from perceptual_rc.video.video_format import VideoFormat
from perceptual_rc.vision.viewing import Viewing

_FFMPEG_FIELD_ORDERS = {"tff": 2, "bff": 3}


@dataclass(frozen=True)
class OutputConfig:
    """`reference` is the source as it is judged: resized and deinterlaced, at its own depth and chroma."""

    source: Source
    encoder: Encoder
    container: str
    encoder_config: EncoderConfig
    reference: VideoFormat
    coded: VideoFormat
    has_square_pixels: bool  # where the source's were not
    strip: Collection[str]
    losses: tuple[str, ...]  # that the user must allow
    dropped: tuple[str, ...] = ()  # that are only reported
    warnings: tuple[str, ...] = ()

    @property
    def codec_tag(self) -> str | None:
        """Where FFmpeg's own is not the one that Apple's players take."""
        return "hvc1" if self.encoder.codec == "hevc" and self.container in ("mp4", "mov") else None

    @property
    def siting_option(self) -> dict[str, str]:
        return {"chroma_sample_location": self.coded.siting} if self.coded.siting else {}

    def ppd(self, viewing: Viewing) -> float:
        source = replace(self.source, pixel_aspect=None) if self.has_square_pixels else self.source
        return viewing.video_ppd(*source.shown_size(self.reference))

    def view(self, frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        source = self.source
        if source.is_interlaced and not self.encoder_config.keeps_fields:
            readable = source.video_format.readable()
            frames = deinterlaced(converted(frames, source.video_format, readable, keeps_fields=True), readable)
            return converted(frames, readable, self.reference)
        return converted(frames, source.video_format, self.reference, self.encoder_config.keeps_fields)

    def feed(self, reference: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """What the encoder takes."""
        unpadded = self.coded.resized(*self.reference.size)
        frames = converted(reference, self.reference, unpadded, self.encoder_config.keeps_fields)
        return (padded(frame, *self.coded.size) for frame in frames)

    def configure(self, context: av.VideoCodecContext, setting: float, threads: int) -> None:
        """Frames are numbered for the encoder, and get their own times back when they are muxed."""
        coded = self.coded
        context.width, context.height, context.pix_fmt = coded.width, coded.height, coded.pix_fmt
        context.colorspace, context.color_range = coded.matrix, coded.range
        context.color_primaries, context.color_trc = coded.primaries, coded.transfer
        context.framerate, context.time_base = self.source.rate, 1 / self.source.rate
        if self.source.pixel_aspect and not self.has_square_pixels:
            context.sample_aspect_ratio = self.source.pixel_aspect
        context.thread_type, context.thread_count = "FRAME", threads  # PyAV's default, slices, costs bytes
        context.flags |= av.codec.context.Flags.global_header
        if self.encoder_config.field_order:
            context.field_order = _FFMPEG_FIELD_ORDERS[self.encoder_config.field_order]
        context.options = self.siting_option | self.encoder.options(setting, self.encoder_config, threads)

    def open_encoder(self, setting: float, threads: int) -> av.VideoCodecContext:
        context = av.VideoCodecContext.create(self.encoder.name, "w")
        assert isinstance(context, av.VideoCodecContext)
        self.configure(context, setting, threads)
        try:
            self.encoder.open(context)
        except av.FFmpegError as error:
            what = f"{self.coded.width}×{self.coded.height} {self.coded.pix_fmt}"
            raise OutputError(f"{self.encoder.name} won't encode {what}: {error.strerror}", "encoder-failed") from error
        return context

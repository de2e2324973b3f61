"""How one source is encoded: every choice but each shot's setting."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import av

from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.encoders import Encoder, EncoderConfig, VideoCodec
from perceptual_rc.video.filters import FilterChain
from perceptual_rc.video.video_format import VideoFormat
from perceptual_rc.vision.viewing import Viewing


@dataclass(frozen=True)
class OutputConfig:
    """`reference` is the source as it is measured: resized, deinterlaced and tone-mapped, with its own chroma."""

    source: Source
    encoder: Encoder
    container: str
    encoder_config: EncoderConfig
    reference: VideoFormat
    has_square_pixels: bool  # where the source's were not
    strip: Collection[str]
    losses: tuple[str, ...]  # that the user must allow
    tone_mapped_nits: float | None = None  # the peak of HDR that becomes SDR's white
    dropped: tuple[str, ...] = ()  # that are only reported
    warnings: tuple[str, ...] = ()
    is_scaled_back: bool = False  # it is coded smaller than the reference, and measured as a player enlarges it

    @property
    def codec(self) -> VideoCodec:
        return self.encoder.codec

    @property
    def coded(self) -> VideoFormat:
        return self.encoder_config.video_format

    @property
    def setting_name(self) -> str:
        return self.encoder.setting_name(self.encoder_config)

    @property
    def codec_tag(self) -> str | None:
        """Where FFmpeg's own is not the one that Apple's players take."""
        return "hvc1" if self.codec.name == "hevc" and self.container in ("mp4", "mov") else None

    @property
    def to_reference(self) -> FilterChain:
        """From the decoder's frames."""
        source, keeps_fields = self.source, self.encoder_config.keeps_fields
        chain = source.filters
        if source.is_interlaced and not keeps_fields:
            chain = chain.converted(source.video_format.readable(), keeps_fields=True).deinterlaced()
        if self.tone_mapped_nits:
            chain = chain.tone_mapped(self.tone_mapped_nits, self.reference.size, keeps_fields)
        return chain.converted(self.reference, keeps_fields)

    @property
    def to_coded(self) -> FilterChain:
        """From the reference's frames to the encoder's."""
        unpadded = self.coded if self.is_scaled_back else self.coded.resized(*self.reference.size)
        return FilterChain(self.reference).converted(unpadded, self.encoder_config.keeps_fields).padded(self.coded)

    @property
    def from_coded(self) -> FilterChain:
        """From the frames that a player decodes to those that are measured."""
        chain = FilterChain(self.coded)
        return chain.converted(self.coded.resized(*self.reference.size)) if self.is_scaled_back else chain

    def reference_frames(self, clip: Clip, threads: int = 1) -> Iterator[av.VideoFrame]:
        return self.to_reference.run(clip.frames(threads))

    def ppd(self, viewing: Viewing) -> float:
        source = replace(self.source, pixel_aspect=None) if self.has_square_pixels else self.source
        return viewing.video_ppd(*source.shown_size(self.reference))

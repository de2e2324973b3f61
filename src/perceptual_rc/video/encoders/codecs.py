"""What is true of each video codec, whichever encoder writes it."""

from dataclasses import dataclass

import av
from av.bitstream import BitStreamFilterContext

_EVERY_SITING = ("left", "center", "topleft", "top", "bottomleft", "bottom")


@dataclass(frozen=True)
class VideoCodec:
    name: str
    decoder: str  # FFmpeg's
    containers: tuple[str, ...]
    sitings: tuple[str, ...] = ("left",)  # of 4:2:0 chroma, that it can signal
    holds_fcc_matrix: bool = True
    holds_odd_sizes: bool = True
    holds_pixel_aspect: bool = False  # in its own headers
    always_plays_10_bits: bool = False  # every decoder of it takes 10 bits

    def open_decoder(self, headers: bytes) -> av.VideoCodecContext:
        decoder = av.CodecContext.create(self.decoder, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.thread_count, decoder.extradata = 1, headers or None
        return decoder

    def headers_in_force(self, declared: bytes, first_packet: bytes) -> bytes:
        """Some encoders declare no headers, or only a part of them, and put them in front of the first frame."""
        if self.name not in ("h264", "hevc", "vvc", "av1"):
            return declared
        packet = BitStreamFilterContext("extract_extradata", self.name).filter(av.Packet(first_packet))[0]
        headers = bytes(packet.get_sidedata("new_extradata")) if packet.has_sidedata("new_extradata") else declared
        return headers if self.name == "av1" else headers.rstrip(b"\0")  # which belong to the next start code


H264 = VideoCodec("h264", "h264", ("mp4", "mov", "mkv"), _EVERY_SITING, holds_odd_sizes=False, holds_pixel_aspect=True)
HEVC = VideoCodec("hevc", "hevc", ("mp4", "mov", "mkv"), _EVERY_SITING, holds_odd_sizes=False, holds_pixel_aspect=True)
AV1 = VideoCodec("av1", "libdav1d", ("mp4", "mkv", "webm"), ("left", "topleft"), always_plays_10_bits=True)
VP9 = VideoCodec("vp9", "vp9", ("mp4", "mkv", "webm"), holds_fcc_matrix=False)
VVC = VideoCodec("vvc", "vvc", ("mp4", "mkv"), holds_odd_sizes=False, always_plays_10_bits=True)
# Those that we have an encoder for.
CODECS = {codec.name: codec for codec in (H264, HEVC, AV1, VP9)}

"""The few frames on which an encoder is tried, and what must come of them."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np

from perceptual_rc.base.errors import OutputError, UsageError, option_text
from perceptual_rc.video.encoders.base import EncoderConfig, Vbv
from perceptual_rc.video.encoders.codecs import VideoCodec
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.video_format import FULL, VideoFormat, planes_of, video_format_of

SMALL_SIZE = 256, 192  # hardware takes nothing much smaller

_SLACK_VBV = Vbv(50_000_000, 50_000_000)
_LEAST_SIZE_RATIO = 1.02


class Sample(NamedTuple):
    headers: bytes
    packets: list[Packet]

    @property
    def size_bytes(self) -> int:
        return sum(len(packet.data) for packet in self.packets)


def small_config(config: EncoderConfig) -> EncoderConfig:
    """The same for most files of a folder, so that one trial serves them."""
    small = replace(config.video_format, width=SMALL_SIZE[0], height=SMALL_SIZE[1])
    return replace(config, video_format=small, rate=Fraction(25), pixel_aspect=None, vbv=config.vbv and _SLACK_VBV)


def flat_frame(coded: VideoFormat) -> av.VideoFrame:
    frame = av.VideoFrame(*coded.size, coded.pix_fmt)
    for plane in planes_of(frame):
        plane[:] = 128 << (coded.bits - 8)
    return frame


def textured_frames(coded: VideoFormat) -> list[av.VideoFrame]:
    """Grain that grows from left to right, so that each finer quantiser finds more of it to code."""
    grain = np.random.default_rng(0).uniform(-1, 1, (64, coded.width)) * np.geomspace(1, 100, coded.width)
    frames = [flat_frame(coded), flat_frame(coded)]
    for frame in frames:
        planes_of(frame)[0][: len(grain)] = (128 + grain) * 2 ** (coded.bits - 8)
    return frames


def require_effect(encoder: str, name: str, ends: tuple[float, float], sizes_bytes: tuple[int, int]) -> None:
    """Of the quality option `name`, whose cheapest and best settings gave these sizes."""
    if sizes_bytes[1] > _LEAST_SIZE_RATIO * sizes_bytes[0]:
        return
    seen = f"a trial gave {sizes_bytes[0]} bytes at {ends[0]:.12g}, and {sizes_bytes[1]} at {ends[1]:.12g}"
    if sizes_bytes[0] > _LEAST_SIZE_RATIO * sizes_bytes[1]:
        raise UsageError(f"{name} of {encoder} runs the other way, and the cheapest end must come first: {seen}")
    raise UsageError(f"{name} has no effect on {encoder}: {seen}; name what does with {option_text('quality_option')}")


def shown_format(codec: VideoCodec, config: EncoderConfig, sample: Sample) -> VideoFormat:
    """What a player makes of a sample. For a tag that the bitstream leaves out, it takes the container's."""
    coded, decoder = config.video_format, codec.open_decoder(sample.headers)
    decoder.width, decoder.height = coded.size
    decoder.colorspace, decoder.color_range = coded.matrix, coded.range
    decoder.color_primaries, decoder.color_trc = coded.primaries, coded.transfer
    decoder.options = {key: config.options[key] for key in config.options.keys() & {"color_primaries", "color_trc"}}
    packets = [*(av.Packet(packet.data) for packet in sample.packets), None]
    frames = [frame for packet in packets for frame in decoder.decode(packet)]
    if not frames:
        raise OutputError(f"what was encoded as {codec.name} decodes to no picture", "encoder-failed")
    return video_format_of(frames[0])


def require_picture(encoder: str, codec: VideoCodec, config: EncoderConfig, sample: Sample) -> None:
    """The written file is checked too, but by then the work is done. The user's options may set other colour tags."""

    def facts(each: VideoFormat) -> dict[str, object]:
        samples = {"size": "{}×{}".format(*each.size), "depth": each.bits, "chroma format": each.chroma}
        colour = {"matrix": each.shown_matrix, "primaries": each.primaries, "transfer": each.transfer}
        colour_range = {"range": "full" if each.range == FULL else "limited"}
        return samples if config.options or config.params else {**samples, **colour, **colour_range}

    try:
        wanted, found = facts(config.video_format), facts(shown_format(codec, config, sample))
    except av.FFmpegError as error:
        raise OutputError(f"what {encoder} writes can't be decoded: {error.strerror}", "encoder-failed") from error
    for what, value in wanted.items():
        if found[what] != value:
            raise OutputError(f"{encoder} writes {found[what]} for the {what}, and not {value}", "encoder-failed")

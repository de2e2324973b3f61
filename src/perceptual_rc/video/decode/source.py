"""What a video file holds, from its headers and its first frame."""

import contextlib
import io
import itertools
import struct
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from perceptual_rc.base.decode_limits import check_frames, check_size
from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.base.files import StrPath, absolute, open_source
from perceptual_rc.video import h264_bitstream as h264
from perceptual_rc.video.containers import mp4
from perceptual_rc.video.containers.stream_headers import Mastering, siting_and_crop
from perceptual_rc.video.containers.xmp_and_avchd import avchd_capture_time, read_xmp
from perceptual_rc.video.decode.demux import open_media, video_streams
from perceptual_rc.video.decode.integrity import require_whole
from perceptual_rc.video.filters import FilterChain, field_order_of
from perceptual_rc.video.video_format import Crop, FieldOrder, VideoFormat, video_format_of
from perceptual_rc.vision.code_points import HLG, PQ, require_known

_LOSS_OF_SIDE_DATA = {
    "DOVI_RPU_BUFFER": "dolby-vision",
    "DOVI_METADATA": "dolby-vision",
    "DYNAMIC_HDR_PLUS": "hdr",
    "DYNAMIC_HDR_VIVID": "hdr",
    "SPHERICAL": "projection",
}
OUR_TAG = MARK.rstrip(b"\0").decode()
# Apple pairs a Live Photo's video with its still by this tag, in a place where FFmpeg can't write it.
_LIVE_PHOTO_TAG = "com.apple.quicktime.content.identifier"
_USUAL_RATE = Fraction(25)


@dataclass(frozen=True, kw_only=True)
class Source:
    """`extras` names what no new encode carries, as `--allow-loss` does. With a filter, it is of what comes out."""

    path: Path = Path()
    container: str = ""
    stream_index: int = 0
    codec: str = ""
    video_format: VideoFormat  # of the frames as they are shown, after any crop
    stored_size: tuple[int, int]
    crop: Crop | None = None  # that the container asks for
    is_siting_assumed: bool = False
    is_retagged: bool = False
    starts_open: bool = False  # its first keyframe is followed by frames that refer to some before it
    time_base: Fraction
    rate: Fraction  # frames a second, as far as one figure can say
    expected_frames: int = 0
    pixel_aspect: Fraction | None = None
    display_matrix: tuple[int, ...] | None
    field_order: FieldOrder | None
    mastering: Mastering | None
    content_light: tuple[int, ...] | None  # MaxCLL and MaxFALL
    side_data: frozenset[str]
    extras: frozenset[str]
    is_ours: bool = False
    xmp: bytes | None = None
    capture_time: str | None = None  # if only the stream has it
    tolerates_damage: bool = False
    is_damaged: bool = False  # as far as is known: only a scan finds all damage
    filter_graph: str | None = None
    unfiltered: "Source | None" = None

    @property
    def decoded(self) -> "Source":
        """Before the user's filter."""
        return self.unfiltered or self

    @property
    def is_interlaced(self) -> bool:
        return self.field_order is not None

    @property
    def stored_format(self) -> VideoFormat:
        return self.video_format.resized(*self.stored_size)

    @property
    def filters(self) -> FilterChain:
        """From the decoder's frames to those that are shown."""
        return FilterChain(self.stored_format).cropped(self.crop)

    @property
    def is_hdr(self) -> bool:
        return self.video_format.transfer in (PQ, HLG)

    @property
    def orientation(self) -> np.ndarray:
        """Takes a stored (x, y) to a shown one, by quarter turns and mirrors."""
        a, b, _, c, d, *_ = self.display_matrix or (1, 0, 0, 0, 1)
        signs = [[0, b], [c, 0]] if abs(b) > abs(a) else [[a or 1, 0], [0, d or 1]]
        return np.asarray(np.sign(signs))

    def upright(self, width: float, height: float) -> tuple[float, float]:
        """A stored size, as it is shown. Turning twice gives it back."""
        return (width, height) if self.orientation[0, 0] else (height, width)

    def shown_size(self, video_format: VideoFormat) -> tuple[int, int]:
        """In square pixels."""
        width, height = self.upright(float(video_format.width * (self.pixel_aspect or 1)), video_format.height)
        return max(1, round(width)), max(1, round(height))


def describe(
    path: StrPath,
    colour_tags: Mapping[str, int] | None = None,
    stream_index: int | None = None,
    tolerates_damage: bool = False,
) -> Source:
    """Raises `InputError` if the file is missing, damaged or not a video, and `SkippedError` for unknown colour."""
    if not tolerates_damage:
        require_whole(path)
    with open_media(path) as container:
        stream = _main_stream(container, stream_index)
        siting, hidden_edges = siting_and_crop(stream)
        check_size(stream.codec_context.width or 1, stream.codec_context.height or 1)
        check_frames(stream.frames)
        stream.codec_context.options = {"export_side_data": "film_grain"}
        stream.codec_context.thread_count = 1
        try:
            packets = from_first_key(container, stream)
            first, decode = next(packets, av.Packet()), concealed if tolerates_damage else av.VideoStream.decode
            frames = (frame for packet in itertools.chain([first], packets) for frame in decode(stream, packet))
            frame = next(frames, None)
        except av.FFmpegError as error:
            raise InputError(f"the video's first frame can't be decoded: {error.strerror}", "corrupt") from error
        if frame is None:
            raise InputError("the video has no frame that can be decoded", "corrupt")
        rate = as_fraction(stream.guessed_rate) or _USUAL_RATE
        source = source_of(frame, rate, as_fraction(stream.time_base) or 1 / rate, colour_tags)
        source = with_siting(source, siting, container.format.name)
        is_mov = container.format.name.startswith("mov")
        crop = _crop(source.stored_size, hidden_edges, _clean_aperture(path, stream.index, source) if is_mov else None)
        codec = stream.codec_context.codec.canonical_name
        extras = {
            "alpha": "1" in (stream.metadata.get("alpha_mode"), stream.metadata.get("ALPHA_MODE")),
            "motion": _LIVE_PHOTO_TAG in container.metadata,
        }
        return replace(
            source,
            path=absolute(path),
            container=_container_name(container, Path(path)),
            stream_index=stream.index,
            codec=codec,
            video_format=source.video_format.resized(*crop[2:]) if crop else source.video_format,
            crop=crop,
            starts_open=codec == "h264" and not h264.is_idr(bytes(first), stream.codec_context.extradata),
            expected_frames=stream.frames or round((container.duration or 0) / av.time_base * rate),
            pixel_aspect=as_fraction(stream.sample_aspect_ratio),
            extras=source.extras | {kind for kind, is_there in extras.items() if is_there},
            xmp=read_xmp(Path(path)) if is_mov else None,
            capture_time=avchd_capture_time(bytes(first)),
            is_ours=OUR_TAG in (stream.metadata.get("encoder"), stream.metadata.get("ENCODER")),
            tolerates_damage=tolerates_damage,
        )


def source_of(
    frame: av.VideoFrame, rate: Fraction, time_base: Fraction, colour_tags: Mapping[str, int] | None = None
) -> Source:
    """What a first frame says, with no file behind it."""
    side_data = {data.type.name: bytes(data) for data in frame.side_data.values()}
    video_format = video_format_of(frame, colour_tags)
    _require_known_colour(video_format, side_data)
    extras = {_LOSS_OF_SIDE_DATA[name] for name in side_data.keys() & _LOSS_OF_SIDE_DATA}
    if any(side_data.get("STEREO3D", b"")[:4]):  # its first field is 0 for plain 2D
        extras.add("projection")
    if any(component.is_alpha for component in frame.format.components):
        extras.add("alpha")
    return Source(
        video_format=video_format,
        stored_size=video_format.size,
        is_retagged=bool(colour_tags)
        and _tags_of(frame) != (video_format.matrix, video_format.primaries, video_format.transfer),
        time_base=time_base,
        rate=rate,
        display_matrix=_unpacked("9i", side_data.get("DISPLAYMATRIX")),
        field_order=field_order_of(frame, video_format),
        mastering=_mastering(_unpacked("22i", side_data.get("MASTERING_DISPLAY_METADATA"))),
        content_light=_unpacked("2I", side_data.get("CONTENT_LIGHT_LEVEL")),
        side_data=frozenset(side_data),
        extras=frozenset(extras),
    )


def with_siting(source: Source, siting: str | None, demuxer: str) -> Source:
    """Y4M says "center" too where its writer did not know."""
    is_assumed = siting == "center" and demuxer == "yuv4mpegpipe"
    return replace(source, video_format=source.video_format.sited(siting), is_siting_assumed=is_assumed)


def from_first_key(container: InputContainer, stream: av.VideoStream) -> Iterator[av.Packet]:
    """A recording may start between keyframes, with packets that no player can show."""
    return itertools.dropwhile(lambda packet: packet.size and not packet.is_keyframe, container.demux(stream))


def concealed(stream: av.VideoStream, packet: av.Packet) -> list[av.VideoFrame]:
    """What a player shows of a packet that may be damaged."""
    try:
        return stream.decode(packet)
    except av.FFmpegError:
        return []


def _main_stream(container: InputContainer, index: int | None) -> av.VideoStream:
    """The first that is marked as the default, or else the first."""
    videos = [stream for stream in video_streams(container) if index in (None, stream.index)]
    if not videos:
        raise InputError("the file has no video track", "not-a-video")
    stream = min(videos, key=lambda stream: not stream.disposition & Disposition.default)
    if stream.codec_context is None:
        raise InputError("there is no decoder for its video codec", "unknown-codec")
    return stream


def _tags_of(frame: av.VideoFrame) -> tuple[int, ...]:
    return int(frame.colorspace), int(frame.color_primaries), int(frame.color_trc)


def _clean_aperture(path: StrPath, track: int, source: Source) -> Crop | None:
    """Players ignore one that they can't read."""
    with io.BufferedReader(open_source(path)) as file, contextlib.suppress(*mp4.DAMAGE):
        return mp4.clean_aperture(mp4.read_moov(file), track, *source.stored_size)
    return None


def _crop(size: tuple[int, int], hidden_edges: tuple[int, ...], aperture: Crop | None) -> Crop | None:
    left, top, right, bottom = hidden_edges
    left, top, width, height = crop = aperture or (left, top, size[0] - left - right, size[1] - top - bottom)
    is_inside = 0 <= left < left + width <= size[0] and 0 <= top < top + height <= size[1]
    return crop if is_inside and (width, height) != size else None


def _container_name(container: InputContainer, path: Path) -> str:
    """One demuxer reads MP4 and MOV, and one reads MKV and WebM."""
    name = container.format.name.split(",")[0]
    if name == "mov":
        return "mov" if container.metadata.get("major_brand", "qt").startswith("qt") else "mp4"
    if name == "matroska":
        with path.open("rb") as file:
            return "webm" if b"\x42\x82\x84webm" in file.read(64) else "mkv"
    return name


def _require_known_colour(video_format: VideoFormat, side_data: dict[str, bytes]) -> None:
    require_known(video_format.primaries, video_format.transfer)
    if "DOVI_METADATA" in side_data and video_format.transfer == 2:
        raise SkippedError("its colours mean nothing without Dolby Vision (profile 5)", "unknown-colour")


def _mastering(fields: tuple[int, ...] | None) -> Mastering | None:
    if fields is None or not all(fields[20:]) or not all(fields[1:20:2]):
        return None
    *primaries, black, peak = (top / bottom for top, bottom in zip(fields[:20:2], fields[1:20:2], strict=True))
    return Mastering(tuple(primaries), black, peak)


def _unpacked(layout: str, data: bytes | None) -> tuple[int, ...] | None:
    return None if data is None else struct.unpack_from(layout, data)


def as_fraction(ratio: Any) -> Fraction | None:
    """PyAV's own type for ratios depends on its version."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None

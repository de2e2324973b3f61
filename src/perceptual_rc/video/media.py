"""Open one local file, and nothing that it names."""

import contextlib
import os
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import av
from av.container import InputContainer
from av.stream import Disposition

from perceptual_rc.base.errors import InputError
from perceptual_rc.base.files import StrPath, open_source

# Tags need not be UTF-8. From version 19, PyAV takes that for granted.
ANY_TEXT: dict[str, Any] = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
# No playlist, script or picture sequence is among them.
_CONTAINERS = "mov,matroska,avi,mpegts,mpeg,flv,asf,mxf,nut,ogg,dv,rm,wtv,yuv4mpegpipe,ivf"
_RAW_STREAMS = "obu,av1,h264,hevc,vvc,m4v,mpegvideo,vc1"


@contextlib.contextmanager
def open_media(path: StrPath) -> Iterator[InputContainer]:
    """FFmpeg gets a descriptor and no name, so the content alone decides the format."""
    with open_source(path) as file:
        formats = f"{_CONTAINERS},{_RAW_STREAMS}"
        options = {"fd": str(file.fileno()), "protocol_whitelist": "fd", "format_whitelist": formats}
        try:
            container = av.open("fd:", container_options=options, **ANY_TEXT)
        except av.FFmpegError as error:
            file.seek(0)
            if _end_finder(file.read(16)):
                raise InputError("the video's header is damaged or cut short", "corrupt") from error
            raise InputError("it is not a video in a format that can be read", "not-a-video") from error
        with container:
            yield container


def has_video(path: StrPath) -> bool:
    """Damaged files count, so that their error names the damage."""
    try:
        with open_media(path) as container:
            return bool(video_streams(container))
    except InputError as error:
        return error.reason_code == "corrupt"


def video_streams(container: InputContainer) -> list[av.VideoStream]:
    """Cover art is no video."""
    return [stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic]


def require_whole(path: StrPath) -> None:
    """Demuxers take an early end for the end, so hold the file's size against what its structure declares."""
    with open_source(path) as file:
        size = os.fstat(file.fileno()).st_size
        if size == 0:
            raise InputError("the file is empty", "empty")
        find_end = _end_finder(file.read(16))
        file.seek(0)
        if find_end and (end := find_end(file, size)) > size:
            raise InputError(f"the video is cut short: it has {size:,} bytes of at least {end:,}", "corrupt")


def _end_finder(head: bytes) -> Callable[[BinaryIO, int], int] | None:
    signatures = {
        rb"....(ftyp|moov|mdat|wide|free)": _boxes_end,
        rb"\x1a\x45\xdf\xa3": _matroska_end,
        rb"RIFF....AVI ": _riff_end,
        rb"YUV4MPEG2 ": _y4m_end,
    }
    return next((find for signature, find in signatures.items() if re.match(signature, head, re.DOTALL)), None)


def _boxes_end(file: BinaryIO, size: int) -> int:
    """Phones append trailers that are not boxes, so only the boxes that hold the video count."""
    end = 0
    while end + 16 <= size:
        file.seek(end)
        length, name, long_length = struct.unpack(">I4sQ", file.read(16))
        length = long_length if length == 1 else length
        if length < 8 or (end + length > size and name not in (b"moov", b"moof", b"mdat")):
            break
        end += length
    return end


def _matroska_end(file: BinaryIO, size: int) -> int:
    head = file.read(1024)
    start = head.find(b"\x18\x53\x80\x67") + 4  # the segment
    if not 4 <= start < len(head):
        return 0
    width = 9 - head[start].bit_length()
    unknown = (1 << 7 * width) - 1  # as in a live recording
    length = int.from_bytes(head[start : start + width]) & unknown
    return 0 if length == unknown else start + width + length


def _riff_end(file: BinaryIO, size: int) -> int:
    end = 0
    while (header := file.read(8)).startswith(b"RIFF") and header[4:] != b"\xff" * 4:
        end = file.tell() + int.from_bytes(header[4:], "little")
        file.seek(end + end % 2)
    return end


def _y4m_end(file: BinaryIO, size: int) -> int:
    header_bytes, marker = len(file.readline(1024)), file.readline(128)
    file.seek(0)
    try:
        with av.open(file, "r", format="yuv4mpegpipe") as container:
            frame_bytes = next(container.demux()).size
    except av.FFmpegError:
        return 0
    return size + (header_bytes - size) % (len(marker) + frame_bytes) if frame_bytes else size + 1

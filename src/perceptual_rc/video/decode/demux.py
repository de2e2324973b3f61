"""Open one local file, and nothing that it names."""

import contextlib
import io
import re
from collections.abc import Iterator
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
_SIGNATURES = {
    "mov": rb"....(ftyp|moov|mdat|wide|free)",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "avi": rb"RIFF....AVI ",
    "flv": rb"FLV\x01",
    "ogg": rb"OggS.{24,25}(\x80theora|fishead)",
    "asf": rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",
    "y4m": rb"YUV4MPEG2 ",
}


@contextlib.contextmanager
def open_media(path: StrPath, **demuxer_options: str) -> Iterator[InputContainer]:
    """FFmpeg gets a descriptor and no name, so the content alone decides the format."""
    with open_source(path) as file:
        formats = f"{_CONTAINERS},{_RAW_STREAMS}"
        options = {"fd": str(file.fileno()), "protocol_whitelist": "fd", "format_whitelist": formats}
        try:
            container = av.open("fd:", container_options=options | demuxer_options, **ANY_TEXT)
        except av.FFmpegError as error:
            if demuxer_of(file):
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


def demuxer_of(file: BinaryIO | io.FileIO) -> str | None:
    """For the formats that are known even when they are too damaged to open. The file is left at its start."""
    file.seek(0)
    head = file.read(48)
    file.seek(0)
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head, re.DOTALL)), None)

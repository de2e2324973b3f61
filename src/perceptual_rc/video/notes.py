"""What cameras and editors note about a video in places where FFmpeg doesn't look."""

import contextlib
import re
import struct
from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from typing import BinaryIO

from perceptual_rc.base import xmp
from perceptual_rc.base.bounds import check_metadata
from perceptual_rc.base.files import open_source

_AVCHD_MESSAGE = re.compile(rb"\x0c\x9a\x66MDPM.(.{0,64})", re.DOTALL)  # the end of its UUID, its name and a count
_AVCHD_DATE, _AVCHD_TIME = 0x18, 0x19


def read_xmp(path: Path) -> bytes | None:
    """Of an MP4 or a MOV."""
    with open_source(path) as file:
        for kind, start, end in _boxes(file, 0, path.stat().st_size):
            if kind == b"XMP_" or (kind == b"uuid" and file.read(16) == xmp.BOX_UUID):
                check_metadata(end - start)
                return file.read(max(0, end - file.tell()))
    return None


def carried_xmp(packet: bytes | None, strip: Collection[str]) -> bytes | None:
    if packet and "xmp" not in strip:
        with contextlib.suppress(*xmp.DAMAGE):
            return xmp.without(packet, xmp.is_place) if "gps" in strip else packet
    return None


def append_xmp(path: Path, packet: bytes) -> None:
    with path.open("ab") as file:
        file.write(struct.pack(">I4s", 24 + len(packet), b"uuid") + xmp.BOX_UUID + packet)


def avchd_capture_time(first_packet: bytes) -> str | None:
    """Camcorders put it in an SEI message of each keyframe, as records of five bytes in binary-coded decimal."""
    for match in _AVCHD_MESSAGE.finditer(first_packet):
        body = match[1].replace(b"\0\0\3", b"\0\0")
        records = {body[at]: body[at + 1 : at + 5] for at in reversed(range(0, len(body), 5))}
        with contextlib.suppress(LookupError, ValueError, OverflowError):
            zone, digits = records[_AVCHD_DATE][0], (records[_AVCHD_DATE][1:] + records[_AVCHD_TIME]).hex()
            offset = timedelta(minutes=0 if zone == 0xFF else 30 * (zone & 31) * (-1 if zone & 32 else 1))
            local = datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=timezone(offset))
            return local.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return None


def _boxes(
    file: BinaryIO, at: int, end: int, inner: tuple[bytes, ...] = (b"moov", b"udta")
) -> Iterator[tuple[bytes, int, int]]:
    """The type, start and end of each body, with the file at its start."""
    while at + 16 <= end:
        file.seek(at)
        size, kind, long_size = struct.unpack(">I4sQ", file.read(16))
        start, stop = (at + 16, at + long_size) if size == 1 else (at + 8, at + size)
        if not start <= stop <= end:
            return
        file.seek(start)
        yield from _boxes(file, start, stop, inner[1:]) if kind in inner[:1] else [(kind, start, stop)]
        at = stop

"""What cameras and editors note about a video in places where FFmpeg doesn't look."""

import contextlib
import io
import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from perceptual_rc.base.decode_limits import check_metadata
from perceptual_rc.base.files import open_source
from perceptual_rc.metadata import xmp
from perceptual_rc.metadata.boxes import box, boxes_at, file_boxes
from perceptual_rc.video.containers.mp4 import read_moov

_AVCHD_MESSAGE = re.compile(rb"\x0c\x9a\x66MDPM.(.{0,64})", re.DOTALL)  # the end of its UUID, its name and a count
_AVCHD_DATE, _AVCHD_TIME = 0x18, 0x19


def read_xmp(path: Path) -> bytes | None:
    """Of an MP4 or a MOV."""
    with io.BufferedReader(open_source(path)) as file:
        for kind, start, end in file_boxes(file, path.stat().st_size):
            if kind == b"uuid" and file.read(16) == xmp.BOX_UUID:
                check_metadata(end - start)
                return file.read(max(0, end - file.tell()))
        with contextlib.suppress(ValueError):
            for packet in boxes_at(read_moov(file), b"udta", b"XMP_"):
                return bytes(packet)
    return None


def carried_xmp(packet: bytes | None, strip: Collection[str]) -> bytes | None:
    if packet and "xmp" not in strip:
        with contextlib.suppress(*xmp.DAMAGE):
            return xmp.without(packet, xmp.is_place) if "gps" in strip else packet
    return None


def append_xmp(path: Path, packet: bytes) -> None:
    with path.open("ab") as file:
        file.write(box(b"uuid", xmp.BOX_UUID, packet))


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

"""ASF, AVI, FLV, Ogg, Y4M and MPEG program streams."""

import os
import re
import struct
import zlib
from typing import BinaryIO

import av

_ASF_FILE_PROPERTIES, _ASF_DATA_HEADER_BYTES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 50
_FLV_TAG_TYPES = (8, 9, 18)  # audio, video and script
_OGG_HEADER_BYTES = 27
_PES_HEADER, _MOST_OWN_ZEROS = re.compile(rb"\0\0\x01[\xbd\xc0-\xef](..)", re.DOTALL), 16
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def asf_end(file: BinaryIO, size: int) -> int:
    """Its packets all have one size, and none starts with two zeros. A broadcast states no count of them."""
    header_bytes = int.from_bytes(file.read(24)[16:], "little")
    properties = file.read(min(header_bytes, size)).partition(_ASF_FILE_PROPERTIES)[2]
    packets, flags, packet_bytes = struct.unpack_from("<40xQ24xII", properties)
    start = header_bytes + _ASF_DATA_HEADER_BYTES
    if flags & 1 or not packet_bytes:
        return 0
    for at in range(start, min(start + packets * packet_bytes, size), packet_bytes):
        if file.seek(at) and file.read(2) == bytes(2):
            raise ValueError(f"its packet at byte {at:,} is overwritten with zeros")
    return int(start + packets * packet_bytes)


def avi_end(file: BinaryIO, size: int) -> int:
    end = 0
    while (header := file.read(8)).startswith(b"RIFF") and header[4:] != b"\xff" * 4:
        end = file.tell() + int.from_bytes(header[4:], "little")
        file.seek(end + end % 2)
    return end


def avi_track_count(file: BinaryIO) -> int:
    file.seek(24)
    header = file.read(36)
    return int.from_bytes(header[32:], "little") if header.startswith(b"avih") else 0


def flv_end(file: BinaryIO, size: int) -> int:
    """Each tag says where the next one starts."""
    at = int.from_bytes(file.read(9)[5:]) + 4
    while at + 15 <= size:
        file.seek(at)
        (word,) = struct.unpack(">I", file.read(4))
        if word >> 24 not in _FLV_TAG_TYPES:
            raise ValueError(f"its structure breaks off at byte {at:,}")
        at += (word & 0xFFFFFF) + 15
    return at


def ogg_end(file: BinaryIO, size: int) -> int:
    """FFmpeg skips a page that fails its checksum. That is zlib's with the bits reversed, and no inversion."""
    at = 0
    while (header := file.read(_OGG_HEADER_BYTES)).startswith(b"OggS"):
        lengths = file.read(header[-1])
        page = header[:22] + bytes(4) + header[26:] + lengths + file.read(sum(lengths))
        checksum = zlib.crc32(page.translate(_REVERSED_BITS), 0xFFFFFFFF) ^ 0xFFFFFFFF
        if checksum.to_bytes(4).translate(_REVERSED_BITS) != header[22:26]:
            raise ValueError(f"the page at byte {at:,} fails its checksum")
        at += len(page)
    if b"OggS" in header + file.read(1 << 16):
        raise ValueError(f"its structure breaks off at byte {at:,}")
    return at


def y4m_end(file: BinaryIO, size: int) -> int:
    header_bytes, marker = len(file.readline(1024)), file.readline(128)
    file.seek(0)
    try:
        with av.open(file, "r", format="yuv4mpegpipe") as container:
            frame_bytes = next(container.demux()).size
    except av.FFmpegError:
        return 0
    return size + (header_bytes - size) % (len(marker) + frame_bytes) if frame_bytes else size + 1


def is_last_packet_zeroed(file: BinaryIO, most_zeros: int, least_zeros: int) -> bool:
    """Of a program stream. Zeros that pad it start after a packet, and those that damage it start inside one."""
    file.seek(max(0, file.seek(0, os.SEEK_END) - 2 * most_zeros))
    tail = file.read()
    written = tail.rstrip(b"\0")
    ends = [header.end() + int.from_bytes(header[1]) for header in _PES_HEADER.finditer(written)]
    return bool(ends) and len(written) + _MOST_OWN_ZEROS < ends[-1] <= len(tail) - least_zeros


def ends_in_zeros(file: BinaryIO, count: int) -> bool:
    file.seek(max(0, file.seek(0, os.SEEK_END) - count))
    return file.read(count) == bytes(count)

"""Encoded frames on disk, in decoding order, so that memory doesn't grow with their number."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

_HEADER = struct.Struct("<I?I")


class Packet(NamedTuple):
    frame: int  # its number in the source
    is_key: bool
    data: bytes


def write_packet(file: BinaryIO, packet: Packet) -> None:
    file.write(_HEADER.pack(packet.frame, packet.is_key, len(packet.data)))
    file.write(packet.data)


def read_packets(path: Path) -> Iterator[Packet]:
    with path.open("rb") as file:
        while header := file.read(_HEADER.size):
            frame, is_key, size = _HEADER.unpack(header)
            yield Packet(frame, is_key, file.read(size))

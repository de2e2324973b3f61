"""The block of Photoshop resources that holds IPTC, and may repeat the other metadata."""

import struct
from collections.abc import Collection

DAMAGE = (ValueError, struct.error)

_RESOURCES = {
    "thumbnail": (0x0409, 0x040C),
    "exif": (0x0422, 0x0423),
    "xmp": (0x0424,),
    "gps": (0x0422, 0x0423, 0x0424),
}


def around(iptc: bytes) -> bytes:
    """Bare IPTC records, as a block. One that is a block already stays."""
    if not iptc or iptc.startswith(b"8BIM"):
        return iptc
    return b"8BIM\x04\x04\0\0" + struct.pack(">I", len(iptc)) + iptc + bytes(len(iptc) % 2)


def without(block: bytes, kinds: Collection[str]) -> bytes:
    unwanted = {number for kind in kinds for number in _RESOURCES.get(kind, ())}
    kept, at = [], 0
    while unwanted and block[at : at + 4].strip(b"\0"):
        number, name_bytes = struct.unpack_from(">4xHB", block, at)
        size_at = at + 6 + (name_bytes + 2) // 2 * 2
        (size,) = struct.unpack_from(">I", block, size_at)
        if size_at + 4 + size > len(block):
            raise ValueError("a resource is cut short")
        end = size_at + 4 + size + size % 2
        if number not in unwanted:
            kept.append(block[at:end])
        at = end
    return b"".join(kept) if unwanted else block

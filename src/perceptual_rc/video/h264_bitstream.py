"""The little of H.264's bitstream that is read or changed here."""

import re

_IDR_SLICE = re.compile(rb"(\0\0\x01[\x25\x45\x65])(.*?)(?=\0*\0\0\x01|\Z)", re.DOTALL)
_EMULATED_START = re.compile(rb"\0\0(?=[\0-\x03])")
_FIELDS_BEFORE_FRAME_NUM = 3  # first_mb_in_slice, slice_type and pic_parameter_set_id
_HEADER_BYTES = 16


def is_idr(packet: bytes, extradata: bytes | None) -> bool:
    """Only from an IDR picture on does a stream refer to nothing earlier."""
    if not extradata or extradata[0] != 1:  # start codes, not lengths
        return bool(_IDR_SLICE.search(packet))
    at, length_bytes = 0, 1 + (int.from_bytes(extradata[4:5]) & 3)
    while at + length_bytes < len(packet):
        if packet[at + length_bytes] & 31 == 5:
            return True
        at += length_bytes + int.from_bytes(packet[at : at + length_bytes])
    return False


def with_other_idr_pic_id(packet: bytes) -> bytes:
    """An encoder's first picture, with 15 for its idr_pic_id of 0. Two IDR pictures in a row must differ (§7.4.3).

    The code of 15 is a whole byte longer, so all that follows it stays aligned.
    """

    def renumbered(match: re.Match[bytes]) -> bytes:
        payload = match[2].replace(b"\0\0\x03", b"\0\0")
        bits, at = "".join(f"{byte:08b}" for byte in payload[:_HEADER_BYTES]), 0
        for _ in range(_FIELDS_BEFORE_FRAME_NUM):  # Exp-Golomb codes
            at += 2 * (bits.index("1", at) - at) + 1
        at = bits.index("1", at)  # frame_num and field_pic_flag are all zeros, and the code of 0 is a one
        bits = f"{bits[:at]}000010000{bits[at + 1 :]}"
        return match[1] + _EMULATED_START.sub(
            b"\0\0\x03", int(bits, 2).to_bytes(len(bits) // 8) + payload[_HEADER_BYTES:]
        )

    return _IDR_SLICE.sub(renumbered, packet)

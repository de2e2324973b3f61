"""Bitrate caps that hold across joins.

Under a VBV, each chunk starts with half of the player's buffer full, may never empty it, and must leave it at least
half full. So chunks that hold the cap alone hold it in any order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perceptual_rc.video.encoders import Vbv

_MP4_BYTES_A_FRAME, _MP4_BYTES_A_SEGMENT = 20, 400  # at most


class SegmentCap(NamedTuple):
    bits_a_second: int
    starts: tuple[int, ...]  # in frames from the start of the chunk

    def ratio(self, packet_bytes: Sequence[int], seconds: Sequence[float]) -> float:
        """Of the highest segment's bitrate to the cap."""
        sizes = np.add.reduceat(np.add(packet_bytes, _MP4_BYTES_A_FRAME), self.starts) + _MP4_BYTES_A_SEGMENT
        return float((8 * sizes / np.add.reduceat(seconds, self.starts)).max() / self.bits_a_second)


def vbv_ratio(vbv: Vbv, packet_bytes: Sequence[int], seconds: Sequence[float]) -> float:
    """The least factor by which the packets would have to shrink, or may grow: up to 1 holds the cap."""
    low, high = 1e-3, 1e6
    while high / low > 1.0001:
        middle = (low * high) ** 0.5
        low, high = (
            (low, middle) if _holds(vbv, [8 * size / middle for size in packet_bytes], seconds) else (middle, high)
        )
    return high


def _holds(vbv: Vbv, packet_bits: Sequence[float], seconds: Sequence[float]) -> bool:
    fullness = vbv.buffer_bits / 2
    for bits, wait in zip(packet_bits, seconds, strict=True):
        if bits > fullness:
            return False
        fullness = min(vbv.buffer_bits, fullness - bits + wait * vbv.bits_a_second)
    return fullness >= vbv.buffer_bits / 2

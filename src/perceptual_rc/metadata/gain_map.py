"""How a gain map's samples become gain: ISO 21496-1's binary block, and the XMP of Ultra HDR. Damage raises ValueError.

Both describe one formula: HDR = (SDR + sdr_offset) × 2^stops - hdr_offset, in linear light, where
stops = min_stops + (max_stops - min_stops) × sample^(1 / gamma).
"""

import struct
from dataclasses import dataclass
from typing import NamedTuple, Self

from perceptual_rc.metadata import xmp

NAMESPACE = "http://ns.adobe.com/hdr-gain-map/1.0/"
ISO_VERSIONS = bytes(4)  # the least that a reader must know, and the writer's

_IS_MULTICHANNEL, _USES_BASE_PRIMARIES = 0x80, 0x40
_HAS_COMMON_DENOMINATOR, _BASE_IS_HDR = 0x08, 0x04  # from a draft of the standard, which libultrahdr follows
_DENOMINATOR = 1_000_000
_MOST_STOPS = 32
_XMP_NAMES = ("GainMapMin", "GainMapMax", "Gamma", "OffsetSDR", "OffsetHDR")


class Channel(NamedTuple):
    min_stops: float
    max_stops: float
    gamma: float = 1
    sdr_offset: float = 0
    hdr_offset: float = 0


@dataclass(frozen=True)
class IsoGain:
    """The map starts to apply on a screen with `base_headroom_stops`, and applies in full from `headroom_stops`."""

    channels: tuple[Channel, ...]  # one, or red, green and blue
    headroom_stops: float
    base_headroom_stops: float = 0
    uses_base_primaries: bool = True

    def __post_init__(self) -> None:
        if not 0 <= self.base_headroom_stops <= self.headroom_stops <= _MOST_STOPS:
            raise ValueError("the gain map does not lead from SDR to HDR")
        for channel in self.channels:
            if not all(abs(value) <= _MOST_STOPS for value in channel) or channel.gamma * _DENOMINATOR < 1:
                raise ValueError("the gain map's numbers are out of range")

    @classmethod
    def from_block(cls, block: bytes) -> Self:
        if len(block) < 5 or any(block[:2]) or block[4] & _BASE_IS_HDR:
            raise ValueError("the gain map is of another version or direction")
        flags, count = block[4], 2 + 5 * (3 if block[4] & _IS_MULTICHANNEL else 1)
        try:
            if flags & _HAS_COMMON_DENOMINATOR:
                denominator, *numerators = struct.unpack_from(f">I{count}i", block, 5)
                values = [numerator / denominator for numerator in numerators]
            else:
                words = struct.unpack_from(">" + "iI" * count, block, 5)
                values = [top / bottom for top, bottom in zip(words[::2], words[1::2], strict=True)]
        except (struct.error, ZeroDivisionError) as error:
            raise ValueError("the gain map's metadata is damaged") from error
        channels = tuple(Channel(*values[at : at + 5]) for at in range(2, count, 5))
        return cls(channels, values[1], values[0], bool(flags & _USES_BASE_PRIMARIES))

    def block(self) -> bytes:
        flags = _IS_MULTICHANNEL * (len(self.channels) > 1) | _USES_BASE_PRIMARIES * self.uses_base_primaries
        values = [self.base_headroom_stops, self.headroom_stops, *(value for each in self.channels for value in each)]
        fractions = (struct.pack(">iI", round(value * _DENOMINATOR), _DENOMINATOR) for value in values)
        return b"".join([ISO_VERSIONS, bytes([flags]), *fractions])

    @classmethod
    def from_xmp(cls, packet: bytes) -> Self:
        """Raises one of `xmp.DAMAGE`."""
        found = xmp.values(packet, NAMESPACE)
        if found.get("BaseRenditionIsHDR", [""])[0].lower() == "true":
            raise ValueError("the gain map does not lead from SDR to HDR")

        def numbers(name: str, default: float | None) -> list[float]:
            return [float(each) for each in found[name]] if name in found or default is None else [default]

        columns = [numbers(*each) for each in zip(_XMP_NAMES, (0, None, 1, 1 / 64, 1 / 64), strict=True)]
        count = 3 if max(map(len, columns)) > 1 else 1
        channels = tuple(Channel(*(each[at if len(each) > 1 else 0] for each in columns)) for at in range(count))
        return cls(channels, numbers("HDRCapacityMax", max(columns[1]))[0], numbers("HDRCapacityMin", 0)[0])

    def packet(self) -> bytes:
        attributes = (
            f'xmlns:hdrgm="{NAMESPACE}" hdrgm:Version="1.0" hdrgm:BaseRenditionIsHDR="False" '
            f'hdrgm:HDRCapacityMin="{self.base_headroom_stops:f}" hdrgm:HDRCapacityMax="{self.headroom_stops:f}"'
        )
        elements = ""
        for name, column in zip(_XMP_NAMES, zip(*self.channels, strict=True), strict=True):
            if len(set(column)) == 1:
                attributes += f' hdrgm:{name}="{column[0]:f}"'
            else:
                items = "".join(f"<rdf:li>{value:f}</rdf:li>" for value in column)
                elements += f"<hdrgm:{name}><rdf:Seq>{items}</rdf:Seq></hdrgm:{name}>"
        return xmp.with_description(None, attributes, elements)

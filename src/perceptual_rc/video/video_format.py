"""A frame's size, pixel format and colour tags, and its planes as the vision model reads them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, cast

import av
import numpy as np

from perceptual_rc.base.errors import SkippedError
from perceptual_rc.vision.code_points import CAMERA_CURVES, HLG, PQ, colour_space
from perceptual_rc.vision.motion import Coding

RGB, BT709, UNTAGGED, FCC, BT601 = 0, 1, 2, 4, 6
LIMITED, FULL = 1, 2
_BT2020 = 9

FieldOrder = Literal["tff", "bff"]
Crop = tuple[int, int, int, int]  # left, top, width and height

# What `--input-colour` names.
NAMED_COLOURS: dict[str | None, dict[str, int]] = {
    "bt601": {"matrix": BT601, "primaries": BT601, "transfer": BT601},
    "bt709": {"matrix": BT709, "primaries": BT709, "transfer": BT709},
    "pq": {"matrix": _BT2020, "primaries": _BT2020, "transfer": PQ},
    "hlg": {"matrix": _BT2020, "primaries": _BT2020, "transfer": HLG},
}

_RED_AND_BLUE_SHARES = {
    BT709: (0.2126, 0.0722),
    FCC: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    _BT2020: (0.2627, 0.0593),
}
_PLANAR_YUV = re.compile(r"yuv[ja]?(420|422|440|444)p(\d+le)?")


@dataclass(frozen=True)
class VideoFormat:
    """The tags are H.273 code points, and FFmpeg's 0, `LIMITED` or `FULL` for the range."""

    width: int
    height: int
    pix_fmt: str
    matrix: int
    range: int
    primaries: int
    transfer: int
    siting: str | None = None  # of chroma, by FFmpeg's name. Where it is unknown, players take it for "left"

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    @property
    def bits(self) -> int:
        return max(component.bits for component in av.VideoFormat(self.pix_fmt).components)

    @property
    def chroma(self) -> str:
        """Such as 4:2:0."""
        format = av.VideoFormat(self.pix_fmt)
        if format.is_rgb or format.has_palette or len(format.components) < 3:
            return "RGB" if self.matrix == RGB else "grey"
        across = format.chroma_width(4)
        return f"4:{across}:{across if format.chroma_height(4) == 4 else 0}"

    @property
    def shown_matrix(self) -> int:
        """Players take untagged video for BT.709 from 720p up, and for BT.601 below."""
        if self.matrix != UNTAGGED:
            return self.matrix
        return BT709 if self.width >= 1280 or self.height > 576 else BT601

    def readable(self) -> Self:
        """The same pictures as planar YUV: as they are, or else in 16 bits with full chroma."""
        if _PLANAR_YUV.fullmatch(self.pix_fmt):
            return self
        if self.matrix == RGB:
            return replace(self, pix_fmt="yuv444p16le", matrix=BT709, range=LIMITED)
        return replace(self, pix_fmt="yuv444p16le", siting=None)

    def sited(self, siting: str | None) -> Self:
        """Only along an axis where chroma is subsampled does its siting mean anything."""
        if self.chroma == "4:2:0":
            return replace(self, siting=siting)
        return replace(self, siting="center" if self.chroma == "4:2:2" and siting == "center" else None)

    def retagged(self, tags: Mapping[str, int]) -> Self:
        """The same samples, to be shown in another way. RGB has no matrix to change."""
        changes: dict[str, Any] = {name: tag for name, tag in tags.items() if name != "matrix" or self.matrix != RGB}
        return replace(self, **changes)

    def resized(self, width: int, height: int) -> Self:
        """Tagged, if players would otherwise guess another matrix at the new size."""
        resized = replace(self, width=width, height=height)
        return resized if resized.shown_matrix == self.shown_matrix else replace(resized, matrix=self.shown_matrix)

    def coding(self) -> Coding:
        """Of a readable format."""
        shares, colour = _RED_AND_BLUE_SHARES[self.shown_matrix], colour_space(self.primaries, self.transfer)
        return Coding(self.bits, self.range == FULL, shares, colour, self.transfer in CAMERA_CURVES)

    def has_luma_of(self, other: "VideoFormat") -> bool:
        return _RED_AND_BLUE_SHARES[self.shown_matrix] == _RED_AND_BLUE_SHARES[other.shown_matrix]


def video_format_of(frame: av.VideoFrame, tags: Mapping[str, int] | None = None) -> VideoFormat:
    """`tags` replace the frame's own."""
    format, range_ = frame.format, int(frame.color_range)
    matrix = (tags or {}).get("matrix", int(frame.colorspace))
    if format.is_rgb or format.has_palette:
        matrix, range_ = RGB, FULL
    elif matrix in (RGB, 3):  # on YUV, these are slips of the pen
        matrix = UNTAGGED
    if matrix not in (RGB, UNTAGGED, *_RED_AND_BLUE_SHARES):
        raise SkippedError(f"its colour matrix ({matrix}) is unknown", "unknown-colour")
    if format.name.startswith("yuvj") or (len(format.components) < 3 and range_ != LIMITED):
        range_ = FULL
    primaries, transfer = (UNTAGGED if tag in (0, 3) else int(tag) for tag in (frame.color_primaries, frame.color_trc))
    return VideoFormat(frame.width, frame.height, format.name, matrix, range_, primaries, transfer).retagged(tags or {})


def planes_of(frame: av.VideoFrame) -> list[np.ndarray]:
    """Y, Cb and Cr of a readable frame, with no copy."""
    dtype = np.dtype(np.uint8 if frame.format.components[0].bits <= 8 else np.uint16)
    return [
        np.ndarray((plane.height, plane.width), dtype, cast(Any, plane), strides=(plane.line_size, dtype.itemsize))
        for plane in frame.planes[:3]
    ]


def cropped(planes: list[np.ndarray], width: int, height: int) -> list[np.ndarray]:
    rows, columns = planes[0].shape
    return [
        plane[
            : height if len(plane) == rows else -(-height // 2),
            : width if plane.shape[1] == columns else -(-width // 2),
        ]
        for plane in planes
    ]


def turned(plane: np.ndarray, turn: np.ndarray) -> np.ndarray:
    """`turn` takes a row vector (x, y) of this plane to one of the result."""
    if np.array_equal(turn, np.eye(2)):
        return plane
    across, down = turn.sum(axis=0)
    return np.ascontiguousarray((plane if turn[0, 0] else plane.T)[::down, ::across])

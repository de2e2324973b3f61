"""A JPEG's own coefficients and markers in JPEG XL, from which `djxl` restores the JPEG byte for byte."""

from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any

import imagecodecs

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.c_libraries import libjxl
from perceptual_rc.image.formats.codec import Step, efforts
from perceptual_rc.image.formats.jxl import Jxl
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata.boxes import OWN_BOX, boxes
from perceptual_rc.options import Effort

_EFFORTS = {"fast": 7, "medium": 8, "slow": 9}  # cjxl's is 7


class RepackedJpeg(Jxl):
    """It serves one JPEG. The work is done in `prepare`, which refuses a JPEG that does not come back."""

    grid = (Step(0, {"lossless_jpeg": True}, lossless=True),)
    efforts = efforts(({}, 0))
    packs_palettes = False
    restores_file = True

    def __init__(self, jpeg: bytes, effort: Effort, given: Mapping[str, Any]) -> None:
        self._jpeg, self._data = jpeg, b""
        self.options = MappingProxyType({"effort": int(given.get("effort", _EFFORTS[effort]))})

    def prepare(self, picture: Picture) -> Picture:
        with suppress(RuntimeError):
            self._data = libjxl.repack_jpeg(self._jpeg, self.options["effort"], {OWN_BOX: MARK})
        if jpeg_in(self._data) != self._jpeg:
            reason = "JPEG XL can't restore this JPEG, as it can't one in CMYK or 12 bits, or with over 4 MB appended"
            raise SkippedError(reason, "irreversible")
        return picture

    prepare_reversible = prepare

    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        return self._data


def jpeg_in(data: bytes) -> bytes | None:
    """The file itself if it is a JPEG, or the one that it restores."""
    if data.startswith(b"\xff\xd8"):
        return data
    if data.startswith(b"\0\0\0\x0cJXL ") and any(kind == b"jbrd" for kind, _ in boxes(data)):
        with suppress(RuntimeError, ValueError):
            return bytes(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1))
    return None

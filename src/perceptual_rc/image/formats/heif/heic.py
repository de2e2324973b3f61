"""HEIC, by pillow-heif's libheif and x265, which are an extra."""

import io
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from perceptual_rc.base.encoder_tag import MARK
from perceptual_rc.image.formats.codec import SUBSAMPLINGS, Codec, Step, efforts, encoder_errors
from perceptual_rc.image.formats.heif.attachments import attach
from perceptual_rc.image.formats.heif.container import Heif
from perceptual_rc.image.formats.heif.read import pillow_heif
from perceptual_rc.image.picture import Passthrough, Picture
from perceptual_rc.metadata.boxes import FREE_BOX, box
from perceptual_rc.metadata.orientation import as_stored

_PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")
_PRESET_COSTS = {"ultrafast": 35, "veryfast": 50, "medium": 100, "slow": 120}
_ONE_THREAD_NO_BANNER = {"x265:pools": "none", "x265:frame-threads": "1", "x265:info": "0"}
_BT709, _UNSPECIFIED, _SRGB_TRANSFER, _BT601_MATRIX, _IDENTITY_MATRIX = 1, 2, 13, 6, 0


class Heic(Codec):
    format = "heic"
    mime_type = "image/heic"
    extensions = (".heic", ".heif", ".hif")
    grid = (
        *(Step(quality) for quality in range(0, 96, 2)),  # two qualities to a QP, which reaches 0 at 94
        Step(100, {"lossless": True, "subsampling": "4:4:4"}, lossless=True),
    )
    options = MappingProxyType({"subsampling": "4:2:0", "preset": "medium"})
    choices = MappingProxyType({"subsampling": SUBSAMPLINGS, "preset": _PRESETS})
    holds_alpha = True
    holds_metadata = ("exif", "xmp")
    max_bits = 10
    max_side_px = 16384
    efforts = efforts(*(({"preset": name}, cost) for name, cost in _PRESET_COSTS.items()))
    prior = "heic"
    memory_bytes_a_pixel = 65
    gain_map_options = MappingProxyType({"subsampling": "4:4:4"})
    holds_apple_gain_map = True

    @property
    def encoder(self) -> str:
        versions = pillow_heif().libheif_info()
        return f"libheif {versions['libheif']}, {versions['HEIF']}"

    def _carried(self, picture: Picture) -> Picture:
        """With depth maps, a HEIC stays turned as it was stored, since their calibration can't be turned."""
        carried, depth_maps = super()._carried(picture), picture.passthrough.depth_maps
        if picture.format != "heic" or not depth_maps:
            return carried
        passthrough = Passthrough(orientation=depth_maps.orientation, depth_maps=depth_maps)
        return replace(carried, exif=picture.exif, extras=frozenset({"depth"}), passthrough=passthrough)

    @encoder_errors("heic")
    def encode(self, picture: Picture, setting: float, options: Mapping[str, Any]) -> bytes:
        is_lossless = bool(options.get("lossless"))
        mode = ("L" if picture.is_grey else "RGB") + ("" if picture.alpha is None else "A")
        file, channels = io.BytesIO(), as_stored(picture.channels(), picture.passthrough.orientation)
        pillow_heif().encode(
            mode if picture.pixels.dtype == np.uint8 else f"{mode};16",
            channels.shape[1::-1],
            channels.tobytes(),
            file,
            quality=-1 if is_lossless else int(setting),
            subsampling=options["subsampling"],
            enc_params={"preset": options["preset"], **_ONE_THREAD_NO_BANNER},
            save_nclx_profile=True,
            color_primaries=_UNSPECIFIED if picture.icc else _BT709,
            transfer_characteristics=_UNSPECIFIED if picture.icc else _SRGB_TRANSFER,
            matrix_coefficients=_IDENTITY_MATRIX if is_lossless and not picture.is_grey else _BT601_MATRIX,
            full_range_flag=1,
            icc_profile=picture.icc,
            exif=picture.exif and b"Exif\0\0" + picture.exif,
            xmp=picture.xmp,
        )
        data = file.getvalue()
        if picture.passthrough.gain_map or picture.passthrough.depth_maps:
            attach(heif := Heif(data), picture)
            data = heif.to_bytes()
        return data + box(FREE_BOX, MARK)

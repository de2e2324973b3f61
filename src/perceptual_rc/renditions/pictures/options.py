"""What shapes a picture's ladder, beside the options of an encode."""

from dataclasses import dataclass

# Of `EncodeOptions`. `width` and `height` bound the largest file.
ENCODE_OPTIONS = (
    *("format", "effort", "encoder_option", "uniform", "exact", "on_miss"),
    *("width", "height", "cover", "strip", "allow_loss"),
)


@dataclass(frozen=True, kw_only=True)
class PictureLadderOptions:
    widths: tuple[int, ...] | None = None  # largest first
    sizes: str | None = None
    alt: str | None = None
    base_url: str = ""

"""What is asked of each built-in encoder beyond its setting. Independent judges have passed each default."""

from collections.abc import Mapping
from typing import Any

from perceptual_rc.base.effort import Effort
from perceptual_rc.images.codecs import Codec, is_built_in
from perceptual_rc.images.scout import Scouting

_EFFORTS: dict[str, dict[Effort, Mapping[str, Any]]] = {
    "webp": {"fast": {"method": 2}, "slow": {"method": 6}},
    "avif": {"fast": {"speed": 8}, "slow": {"speed": 4}},
    "jxl": {"fast": {"effort": 5}, "slow": {"effort": 8}},
    "heic": {"fast": {"preset": "veryfast"}, "slow": {"preset": "slow"}},
}
# Sharp YUV takes half as long again, and gains nothing where fine colour is this far under the limit.
_HARMLESS_COLOUR_SHARE = 0.08


def effort_options(codec: Codec, effort: Effort) -> Mapping[str, Any]:
    return _EFFORTS.get(codec.format, {}).get(effort, {}) if is_built_in(codec) else {}


def lever_options(codec: Codec, scouting: Scouting, limit_jnd: float) -> Mapping[str, Any]:
    """Those that depart from the stock encoder."""
    if is_built_in(codec) and codec.format == "avif":
        return {"bits": 10}  # even for 8-bit sources: the codec's own rounding is what it saves
    if is_built_in(codec) and codec.format == "webp" and scouting.fine_colour_jnd > _HARMLESS_COLOUR_SHARE * limit_jnd:
        return {"sharp_yuv": True}
    return {}

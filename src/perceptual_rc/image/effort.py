"""What is asked of each built-in encoder beyond its setting. Independent judges have passed each default."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from perceptual_rc.base.effort import EFFORTS, Effort
from perceptual_rc.image.formats import Codec, is_built_in
from perceptual_rc.image.preanalysis import PreAnalysis


class Pace(NamedTuple):
    options: Mapping[str, Any]
    cost: float  # of one encode and its check, in scouting round trips


_HEIC_COSTS = {"ultrafast": 35, "veryfast": 50, "medium": 100, "slow": 120}
# One for each effort, after one for a deadline that none of them fits.
_PACES = {
    "jpeg": (Pace({}, 4),) * 4,
    "webp": (
        Pace({"method": 0, "sharp_yuv": False}, 3),
        Pace({"method": 2}, 10),
        Pace({}, 15),
        Pace({"method": 6}, 28),
    ),
    "avif": (Pace({"speed": 9}, 11), Pace({"speed": 8}, 28), Pace({}, 65), Pace({"speed": 4}, 370)),
    "jxl": (Pace({"effort": 3}, 6), Pace({"effort": 5}, 22), Pace({}, 45), Pace({"effort": 8}, 170)),
    "jpeg2000": (Pace({}, 20),) * 4,
    "heic": tuple(Pace({"preset": name}, cost) for name, cost in _HEIC_COSTS.items()),
}
_USUAL_ENCODES = 3
# Sharp YUV takes half as long again, and gains nothing where fine colour is this far under the limit.
_HARMLESS_COLOUR_SHARE = 0.08


def pace_for(codec: Codec, effort: Effort, preanalysis: PreAnalysis, seconds: float) -> Pace:
    """The effort's, or the slowest below it whose search should fit the time. The scout has timed this machine."""
    paces = _PACES[codec.format][: 2 + EFFORTS.index(effort)] if is_built_in(codec) else [Pace({}, 0)]
    fitting = [pace for pace in paces if _USUAL_ENCODES * pace.cost * preanalysis.seconds <= seconds]
    return fitting[-1] if fitting else paces[0]


def tuned_options(codec: Codec, preanalysis: PreAnalysis, limit_jnd: float) -> Mapping[str, Any]:
    """Those that depart from the stock encoder."""
    if is_built_in(codec) and codec.format == "avif":
        return {"bits": 10}  # even for 8-bit sources: the codec's own rounding is what it saves
    if (
        is_built_in(codec)
        and codec.format == "webp"
        and preanalysis.fine_colour_jnd > _HARMLESS_COLOUR_SHARE * limit_jnd
    ):
        return {"sharp_yuv": True}
    return {}

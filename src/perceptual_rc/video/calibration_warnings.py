"""Where a reading of video lies outside what the model was fitted on."""

from collections.abc import Mapping

from perceptual_rc.audience import Target
from perceptual_rc.video.decode.source import Source
from perceptual_rc.vision.viewing import range_warnings

_GRAIN_PARAMS = ("film-grain", "fgs-table", "noise")


def calibration_warnings(
    target: Target, ppd: float, *sources: Source, params: Mapping[str, str] | None = None
) -> tuple[str, ...]:
    warnings = [*range_warnings(ppd), *target._warnings]
    if any(source.is_hdr for source in sources):
        warnings.append("HDR is outside the model's calibration")
    adds_grain = any(key in _GRAIN_PARAMS and value != "0" for key, value in (params or {}).items())
    if adds_grain or any("FILM_GRAIN_PARAMS" in source.side_data for source in sources):
        warnings.append("synthetic grain is measured as it is shown, which is outside the model's calibration")
    return tuple(warnings)

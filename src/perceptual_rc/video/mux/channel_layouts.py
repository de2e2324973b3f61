"""Where a track's channels go among the few layouts that a codec signals."""

import math
from collections.abc import Iterable, Sequence

import av
import numpy as np

_USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")
_STAND_INS = {"SL": "BL", "SR": "BR", "BL": "SL", "BR": "SR", "DL": "FL", "DR": "FR"}


def channels_of(layout: av.AudioLayout) -> tuple[str, ...]:
    """FFmpeg's names. A layout that is not stated is taken for the usual one, in its order."""
    if layout.nb_channels == 1 or (is_unstated(layout) and 0 < layout.nb_channels <= len(_USUAL_LAYOUTS)):
        layout = av.AudioLayout(_USUAL_LAYOUTS[layout.nb_channels - 1])
    return tuple(channel.name for channel in layout.channels)


def is_unstated(layout: av.AudioLayout) -> bool:
    return all(channel.name in ("NONE", "UNK") for channel in layout.channels)


def named_layouts(channels: Sequence[str]) -> list[str]:
    """The layout of just these channels in this order, if FFmpeg has a name for it."""
    name = av.AudioLayout("+".join(channels)).name
    return [] if "channels" in name else [name]


def layout_for(channels: Sequence[str], offered: Iterable[str]) -> str | None:
    """The first that has a place for each channel."""
    return next((layout for layout in offered if gains_into(layout, channels) is not None), None)


def gains_into(layout: str, channels: Sequence[str]) -> np.ndarray | None:
    """A row for each channel, and a column for each of the layout's. None if two channels would have to be mixed.

    A single pair of surrounds may be called side or back, and a back centre may lie between a free pair of backs.
    """
    places = channels_of(av.AudioLayout(layout))
    gains = np.zeros((len(channels), len(places)))
    for row, channel in zip(gains, channels, strict=True):
        if channel in places or _STAND_INS.get(channel) in places:
            row[places.index(channel if channel in places else _STAND_INS[channel])] = 1
        elif channel == "BC" and "BL" in places:
            row[[places.index("BL"), places.index("BR")]] = math.sqrt(0.5)
    return gains if gains.any(axis=1).all() and np.count_nonzero(gains, axis=0).max() == 1 else None

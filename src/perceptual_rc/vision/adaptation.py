"""How far the eye has adapted to a scene that has nothing bright in it, judged from a sparse grid of its pixels."""

import functools

import numpy as np

from perceptual_rc.vision.kernels import Frame, Light
from perceptual_rc.vision.signal import srgb_to_linear

_GRID_POINTS = 48  # along each side
_HIGHLIGHT_SHARE = 0.02  # a few lamps don't make a night scene bright
# The scene's brightest parts, in stops from the screen's white: where darkness starts, and where it is complete.
_DARK_STOPS = (-3.0, -4.5)


def darkness_of_still(light: Light) -> float:
    """From 0 for an ordinary scene to 1 for a dark one."""
    codes = _on_grid(light.pixels) / (1 if light.pixels.dtype.kind == "f" else np.iinfo(light.pixels.dtype).max)
    return _darkness(np.ascontiguousarray(codes.T), light.tone_curve)


def darkness_of_video(held: Frame) -> float:
    ycbcr = np.stack([_on_grid(plane) for plane in held.planes])
    return _darkness(held.to_rgb[:, :3] @ ycbcr + held.to_rgb[:, 3:], held.tone_curve)


def _on_grid(samples: np.ndarray) -> np.ndarray:
    rows, columns = _grid(*samples.shape[:2])
    return np.asarray(samples[rows, columns])


@functools.lru_cache(maxsize=8)
def _grid(height: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (np.arange(1, 2 * _GRID_POINTS, 2) * side // (2 * _GRID_POINTS) for side in (height, width))
    return rows.repeat(_GRID_POINTS), np.tile(columns, _GRID_POINTS)


def _darkness(codes: np.ndarray, tone_curve: np.ndarray | None) -> float:
    """`codes` is (colour, point)."""
    code = np.clip(np.sort(codes.max(axis=0))[-int(_HIGHLIGHT_SHARE * _GRID_POINTS**2)], 0, 1)
    linear = srgb_to_linear(code) if tone_curve is None else tone_curve[round(code * (len(tone_curve) - 1))]
    start, complete = _DARK_STOPS
    return float(np.clip((np.log2(max(float(linear), 1e-6)) - start) / (complete - start), 0, 1))

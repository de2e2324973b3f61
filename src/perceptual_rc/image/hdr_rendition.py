"""A photo as an HDR screen shows it, with its gain map applied in full."""

from functools import partial

import numpy as np
from PIL import Image

from perceptual_rc.image.gain_map import GainMap
from perceptual_rc.image.picture import in_bands
from perceptual_rc.vision.signal import ColourSpace, Signal, srgb_to_linear

_PEAK_CODE = 65535
_CURVE_POINTS = 1025


def hdr_rendition(base: Signal, gain_map: GainMap) -> Signal:
    """SDR white is 1, as before, and the rest is brighter. Code values are square roots of light, in 16 bits."""
    tables, light_of_code = gain_map.gain_tables(), _light_of_code(base)
    offsets = [(each.sdr_offset, each.hdr_offset) for each in gain_map.iso.channels] if gain_map.iso else [(0, 0)]
    peak = max(1, *(float(table.max()) * (1 + sdr) - hdr for table, (sdr, hdr) in zip(tables, offsets, strict=True)))
    to_squared_code = _PEAK_CODE**2 / peak
    pixels, samples = np.atleast_3d(base.pixels), np.atleast_3d(gain_map.samples)
    gain_count = max(len(tables), samples.shape[2])
    codes = np.empty((*pixels.shape[:2], max(gain_count, pixels.shape[2])), np.uint16)
    for channel in range(codes.shape[2]):
        if channel < gain_count:
            gain = _enlarged(tables[channel % len(tables)][samples[..., channel % samples.shape[2]]], base.size)
        sdr_offset, hdr_offset = offsets[channel % len(offsets)]
        coded = partial(_coded, (light_of_code + sdr_offset) * to_squared_code, hdr_offset * to_squared_code)
        codes[..., channel] = in_bands(coded, np.uint16, pixels[..., channel % pixels.shape[2]], gain)
    curve = peak * np.linspace(0, 1, _CURVE_POINTS, dtype=np.float32) ** 2
    return Signal(codes if codes.shape[2] > 1 else codes[..., 0], ColourSpace(curve, base.colour.to_srgb))


def _coded(light_of_code: np.ndarray, offset: float, band: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt((light_of_code.take(band) * gain - offset).clip(0, _PEAK_CODE**2)) + 0.5)


def _light_of_code(base: Signal) -> np.ndarray:
    codes, curve = np.linspace(0, 1, np.iinfo(base.pixels.dtype).max + 1), base.colour.tone_curve
    light = srgb_to_linear(codes) if curve is None else np.interp(codes, np.linspace(0, 1, len(curve)), curve)
    return light.astype(np.float32)


def _enlarged(gain: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    return np.asarray(Image.fromarray(gain).resize(size, Image.Resampling.BILINEAR))

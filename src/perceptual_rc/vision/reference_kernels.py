"""The kernels in plain loops: their definition, the tests' oracle, and the back end where there is no compiler.

A cell is 2×2 samples of one band of a Laplacian pyramid. Pictures are extended by repeating their edges.
`threads`, `first_band` and `allowance` only save work, and are ignored here.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numpy.polynomial.polynomial import polyval

from perceptual_rc.vision.kernels import BANDS, CONTRAST_RATIO, Coefficients, Following, Frame, Light
from perceptual_rc.vision.pooling import PATCH_PX
from perceptual_rc.vision.signal import srgb_to_linear

MID_LOG2_NITS = 5.0
ADAPTATION_STOPS = (-6.0, 3.0)  # outside the fitted range of luminance, sensitivity to contrast is constant

_SMOOTH = np.array([0.05, 0.25, 0.4, 0.25, 0.05])
_SPREAD = np.array([1, 2, 2, 2, 1]) / 8  # how far a pattern masks its neighbours
_DOUBLE = np.array([[0.1, 0.8, 0.1], [0.0, 0.5, 0.5]])  # taps for even and for odd samples

_Function = TypeVar("_Function", bound=Callable[..., object])
compiled: Callable[[_Function], _Function] = numba.njit(cache=True, nogil=True)


class Cells(NamedTuple):
    """Means over each cell, as (channel, row, column)."""

    magnitude: np.ndarray
    square: np.ndarray
    coarser: np.ndarray  # of what the coarser bands hold there


def weigh(ref: Light, coefficients: Coefficients, threads: int = 1) -> list[np.ndarray]:
    """For each band, what a squared error weighs in each cell: (row, channel, column)."""
    return _weigh(planes(ref), coefficients)


def pool(
    ref: Light, dist: Light, weights: Sequence[np.ndarray], saturation: float, tile_px: int, threads: int = 1
) -> list[np.ndarray]:
    """For each band, the squared visibility of the error summed over each tile: (row, column, channel)."""
    return _pool([cells.square for cells in bands(planes(dist) - planes(ref))], weights, saturation, tile_px)


def judge(ref: Light, dist: Light, coefficients: Coefficients, saturation: float, tile_px: int) -> list[np.ndarray]:
    """`weigh` and `pool` at once."""
    return pool(ref, dist, weigh(ref, coefficients), saturation, tile_px)


def follow(
    ref: Following, dist: Following, rates: np.ndarray, shares: np.ndarray, first_band: int, flicker: list[np.ndarray]
) -> None:
    """Move the held pictures through the frames, and mix each frame's squared error in flicker into each cell's mean.

    `rates` is (frame, plane) and `shares` is (frame,). Bands before `first_band` may be left as they are.
    """
    for source, copy, plane_rates, share in zip(ref.frames, dist.frames, rates, shares, strict=True):
        _fade(ref.held, source, plane_rates)
        _fade(dist.held, copy, plane_rates)
        error = _flicker_plane(copy, dist.held) - _flicker_plane(source, ref.held)
        for mean, cells in zip(flicker, bands(error), strict=True):
            (square,) = cells.square
            mean[:, 0, : square.shape[1]] = (1 - share) * mean[:, 0, : square.shape[1]] + share * square


def judge_frames(
    ref: Frame, dist: Frame, coefficients: Coefficients, saturation: float, allowance: np.ndarray | None
) -> list[np.ndarray]:
    """`judge` on frames, by patches. Each patch may leave out so much of the finest band's sum as its `allowance`."""
    return judge(_light(ref), _light(dist), coefficients, saturation, PATCH_PX)


def judge_held(
    ref: Frame,
    dist: Frame,
    newest: Frame,
    flicker: Sequence[np.ndarray],
    coefficients: Coefficients,
    saturation: float,
    allowance: np.ndarray | None,
) -> list[np.ndarray]:
    """`judge_frames` on the held pictures, with flicker as a fourth channel. `newest` is the source's last frame."""
    weights = _weigh(moving_planes(ref, newest), coefficients)
    return _pool(moving_squares(ref, dist, flicker), weights, saturation, PATCH_PX)


def moving_planes(held: Frame, newest: Frame) -> np.ndarray:
    return np.concatenate([planes(_light(held)), _flicker_plane(newest, held)])


def moving_squares(ref: Frame, dist: Frame, flicker: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each band, the mean squared error: (channel, row, column)."""
    error = bands(planes(_light(dist)) - planes(_light(ref)))
    return [
        np.concatenate([cells.square, mean[None, :, 0, : cells.square.shape[2]]])
        for cells, mean in zip(error, flicker, strict=True)
    ]


def planes(light: Light) -> np.ndarray:
    """Opponent channels in cd/m², as (channel, row, column)."""
    pixels, curve, to_opponent = light
    codes = pixels / np.float32(1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max)
    linear = srgb_to_linear(codes) if curve is None else np.interp(codes, np.linspace(0, 1, len(curve)), curve)
    opponent = np.broadcast_to(linear, (*pixels.shape[:2], 3)) @ to_opponent[:, :3].T + to_opponent[:, 3]
    return np.ascontiguousarray(opponent.transpose(2, 0, 1), np.float32)


def bands(fine: np.ndarray) -> Iterator[Cells]:
    for band in range(BANDS):
        coarse = _filter(fine, _SMOOTH, 2)
        yield Cells(*_cells(fine, coarse, band == BANDS - 1))
        fine = coarse


def surroundings(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The luminance that the eye adapts to in each cell, and each channel's contrast around it."""
    nits = np.maximum(cells.coarser[0], 0.01)
    return nits, _filter(cells.magnitude / nits, _SPREAD, 1)


def _weigh(source: np.ndarray, coefficients: Coefficients) -> list[np.ndarray]:
    return [_weights(*surroundings(cells), coefficients, band) for band, cells in enumerate(bands(source))]


def _weights(nits: np.ndarray, contrast: np.ndarray, coefficients: Coefficients, band: int) -> np.ndarray:
    stops = np.clip(np.log2(nits) - MID_LOG2_NITS, *ADAPTATION_STOPS)
    gain = np.exp2(polyval(stops, coefficients.sensitivity[band].T))
    mask = (gain * contrast).astype(float) ** coefficients.mask_exponent[:, None, None]
    unmasked = 1 / (1 + np.tensordot(coefficients.masking[band], mask, 1))
    if coefficients.smooth_gain is not None and coefficients.smooth_masking is not None:
        textured = 1 + np.tensordot(coefficients.smooth_masking[band], mask, 1)
        unmasked += np.exp2(polyval(stops, coefficients.smooth_gain[band].T)) / textured**2
    return np.ascontiguousarray(((gain / nits) ** 2 * unmasked).swapaxes(0, 1), np.float32)


def _pool(
    squares: Sequence[np.ndarray], weights: Sequence[np.ndarray], saturation: float, tile_px: int
) -> list[np.ndarray]:
    return [
        _energy(square, weights[band], saturation, max(1, tile_px >> (band + 1))) for band, square in enumerate(squares)
    ]


def _fade(held: Frame, frame: Frame, rates: np.ndarray) -> None:
    """In 15-bit fixed point."""
    for mean, samples, rate in zip(held.planes, frame.planes, rates, strict=True):
        gap = (samples.astype(np.uint16) << frame.shift).astype(np.int32) - mean
        mean[:] = mean + ((gap * int(rate * 32768 + 0.5) + 16384) >> 15)


def _flicker_plane(frame: Frame, held: Frame) -> np.ndarray:
    """How much brighter the frame is than the held picture, in cd/m², by luma alone."""
    green = held.to_rgb[1]
    now, mean = (
        np.clip(green[0] * luma + green[1:] @ [32768, 32768, 1], 0, 1).astype(np.float32)[..., None]
        for luma in (each.planes[0] * 2.0**each.shift for each in (frame, held))
    )
    display = _tone_curve(held), held.to_opponent
    return np.asarray(planes(Light(now, *display))[:1] - planes(Light(mean, *display))[:1])


def _light(frame: Frame) -> Light:
    size = frame.planes[0].shape
    ycbcr = np.dstack([_enlarged(plane.astype(np.uint16, order="C") << frame.shift, *size) for plane in frame.planes])
    codes = np.clip(ycbcr @ frame.to_rgb[:, :3].T + frame.to_rgb[:, 3], 0, 1).astype(np.float32)
    return Light(codes, _tone_curve(frame), frame.to_opponent)


def _tone_curve(frame: Frame) -> np.ndarray | None:
    """That of ITU-R BT.1886 runs here from the screen's own black to its white."""
    if not frame.is_bt1886:
        return frame.tone_curve
    black = 1 / CONTRAST_RATIO
    return np.asarray((np.linspace(black ** (1 / 2.4), 1, 4096) ** 2.4 - black) / (1 - black))


@compiled
def _enlarged(plane: np.ndarray, height: int, width: int) -> np.ndarray:
    """Bilinear. Halved chroma lies on the even columns and between the rows."""
    rows, columns = plane.shape
    out = np.empty((height, width))
    for y, x in np.ndindex(out.shape):
        near = y // 2 if rows < height else y
        far = min(max(near + 2 * (y % 2) - 1, 0), rows - 1) if rows < height else y
        left, right = (x // 2, min((x + 1) // 2, columns - 1)) if columns < width else (x, x)
        out[y, x] = (3.0 * plane[near, left] + plane[far, left] + 3.0 * plane[near, right] + plane[far, right]) / 8
    return out


@compiled
def _filter(fine: np.ndarray, taps: np.ndarray, step: int) -> np.ndarray:
    channels, height, width = fine.shape
    out = np.zeros((channels, -(-height // step), -(-width // step)), np.float32)
    for c, y, x in np.ndindex(out.shape):
        total = 0.0
        for i in range(5):
            for j in range(5):
                total += taps[i] * taps[j] * _at(fine, c, y * step + i - 2, x * step + j - 2)
        out[c, y, x] = total
    return out


@compiled
def _cells(fine: np.ndarray, coarse: np.ndarray, is_last: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    magnitude, square, coarser = np.zeros_like(coarse), np.zeros_like(coarse), np.zeros_like(coarse)
    for c, y, x in np.ndindex(coarse.shape):
        for down in range(2):
            for across in range(2):
                low = 0.0
                for i in range(3):
                    for j in range(3):
                        low += _DOUBLE[down, i] * _DOUBLE[across, j] * _at(coarse, c, y + i - 1, x + j - 1)
                sample = _at(fine, c, 2 * y + down, 2 * x + across) - (0.0 if is_last else low)
                magnitude[c, y, x] += abs(sample) / 4
                square[c, y, x] += sample**2 / 4
                coarser[c, y, x] += low / 4
    return magnitude, square, coarser


@compiled
def _energy(square: np.ndarray, weights: np.ndarray, saturation: float, tile_cells: int) -> np.ndarray:
    channels, rows, columns = square.shape
    energy = np.zeros((-(-rows // tile_cells), -(-columns // tile_cells), channels), np.float32)
    for c, y, x in np.ndindex(square.shape):
        seen = weights[y, c, x] * square[c, y, x]
        energy[y // tile_cells, x // tile_cells, c] += (seen / (1 + seen / saturation)) ** 2
    return energy


@compiled
def _at(plane: np.ndarray, c: int, y: int, x: int) -> np.float32:
    return np.float32(plane[c, min(max(y, 0), plane.shape[1] - 1), min(max(x, 0), plane.shape[2] - 1)])

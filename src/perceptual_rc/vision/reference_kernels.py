"""The kernels in plain loops: their definition, the tests' oracle, and the back end where there is no compiler.

A cell is 2×2 samples of one band of a Laplacian pyramid. Pictures are extended by repeating their edges.
`threads` changes no result, and is ignored here.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numpy.polynomial.polynomial import polyval

from perceptual_rc.vision.kernels import BANDS, CONTRAST_RATIO, Coefficients, Light, TemporalState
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


def follow(samples: np.ndarray, shift: int, rate: float, held: np.ndarray) -> None:
    """Move the held plane towards the frame's, in 15-bit fixed point."""
    gap = (samples.astype(np.uint16) << shift).astype(np.int32) - held
    held[:] = held + ((gap * int(rate * 32768 + 0.5) + 16384) >> 15)


def gather_flicker(ref: TemporalState, dist: TemporalState, share: float, flicker: list[np.ndarray]) -> None:
    """Mix this frame's squared error in flicker into the mean of each cell."""
    for mean, cells in zip(flicker, bands(flicker_plane(dist) - flicker_plane(ref)), strict=True):
        (square,) = cells.square
        mean[:, 0, : square.shape[1]] = (1 - share) * mean[:, 0, : square.shape[1]] + share * square


def weigh_moving(ref: TemporalState, coefficients: Coefficients) -> list[np.ndarray]:
    """`weigh` on the held picture, with flicker as a fourth channel."""
    return _weigh(moving_planes(ref), coefficients)


def pool_moving(
    ref: TemporalState,
    dist: TemporalState,
    weights: Sequence[np.ndarray],
    flicker: Sequence[np.ndarray],
    saturation: float,
    tile_px: int,
) -> list[np.ndarray]:
    """`pool` on the held pictures, with the gathered flicker as a fourth channel."""
    return _pool(moving_squares(ref, dist, flicker), weights, saturation, tile_px)


def weigh_frame(ref: TemporalState, coefficients: Coefficients) -> list[np.ndarray]:
    """`weigh` on the held picture."""
    return weigh(_held_light(ref), coefficients)


def pool_frame(
    ref: TemporalState, dist: TemporalState, weights: Sequence[np.ndarray], saturation: float, tile_px: int
) -> list[np.ndarray]:
    """`pool` on the held pictures."""
    return pool(_held_light(ref), _held_light(dist), weights, saturation, tile_px)


def moving_planes(video: TemporalState) -> np.ndarray:
    return np.concatenate([planes(_held_light(video)), flicker_plane(video)])


def moving_squares(ref: TemporalState, dist: TemporalState, flicker: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each band, the mean squared error: (channel, row, column)."""
    error = bands(planes(_held_light(dist)) - planes(_held_light(ref)))
    return [
        np.concatenate([cells.square, mean[None, :, 0, : cells.square.shape[2]]])
        for cells, mean in zip(error, flicker, strict=True)
    ]


def flicker_plane(video: TemporalState) -> np.ndarray:
    """How much brighter the newest frame is than the held picture, in cd/m², by luma alone."""
    green = video.to_rgb[1]
    now, held = (
        np.clip(green[0] * luma + green[1:] @ [32768, 32768, 1], 0, 1).astype(np.float32)[..., None]
        for luma in (video.luma * 2.0**video.shift, video.held[0])
    )
    display = _tone_curve(video), video.to_opponent
    return np.asarray(planes(Light(now, *display))[:1] - planes(Light(held, *display))[:1])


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


def _held_light(video: TemporalState) -> Light:
    ycbcr = np.dstack([_enlarged(plane, *video.luma.shape) for plane in video.held])
    codes = np.clip(ycbcr @ video.to_rgb[:, :3].T + video.to_rgb[:, 3], 0, 1).astype(np.float32)
    return Light(codes, _tone_curve(video), video.to_opponent)


def _tone_curve(video: TemporalState) -> np.ndarray | None:
    """That of ITU-R BT.1886 runs here from the screen's own black to its white."""
    if not video.is_bt1886:
        return video.tone_curve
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

"""The JPEG kernels in plain loops: their definition, and the tests' oracle."""

import numpy as np

from perceptual_rc.image.formats.jpeg.perceptual.kernels import AC_BANDS, UNIT
from perceptual_rc.image.formats.jpeg.perceptual.weights import COSINES, TO_RGB
from perceptual_rc.vision.reference_kernels import compiled

_END_OF_BLOCK, _SIXTEEN_ZEROS, _LARGEST_VALUE = 0x00, 0xF0, 1023
ZIGZAG = np.array(sorted(range(64), key=lambda k: (k // 8 + k % 8, k // 8 if (k // 8 + k % 8) % 2 else k % 8)))


def transform(pixels: np.ndarray, chroma_px: int) -> list[np.ndarray]:
    """Each component's coefficients, as (row, column, 64). Chroma samples are means of `chroma_px` squared pixels."""
    planes = pixels - 128.0 if pixels.shape[2] == 1 else (pixels - 128.0) @ np.linalg.inv(TO_RGB).T
    components = []
    for plane, span_px in zip(planes.transpose(2, 0, 1), (1, chroma_px, chroma_px), strict=False):
        padded = np.pad(plane, [(0, -side % (8 * span_px)) for side in plane.shape], "edge")
        blocks = padded.reshape(len(padded) // (8 * span_px), 8, span_px, -1, 8, span_px).mean(axis=(2, 5))
        exact = COSINES @ blocks.transpose(0, 2, 1, 3) @ COSINES.T
        components.append(np.rint(UNIT * exact).astype(np.int16).reshape(len(blocks), -1, 64))
    return components


def quantise(
    blocks: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    responses: np.ndarray,
    weight_range: tuple[float, float],
    symbols: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Fill `values` with the cheapest, and count the symbols that they take.

    An error costs its weight times its square, in steps. A coefficient's weight is the sum over bands of its block's
    weight times its response, held within the range. `symbols` has the cost of each, with the bits that follow it.
    The native kernel takes a shorter run of zeros to be no costlier, and so may miss the cheapest by a little.
    """
    exact = blocks.reshape(-1, 64) / (UNIT * steps)
    weighed = np.clip(weights.reshape(-1, AC_BANDS) @ responses, *weight_range)
    chosen, counts = np.zeros(exact.shape, np.int16), np.zeros(256, np.int64)
    for block in zip(np.abs(exact), weighed, chosen, strict=True):
        _cheapest(*block, symbols, counts)
    chosen[:, 0] = np.minimum(np.abs(exact[:, 0]) + 0.5, _LARGEST_VALUE + (exact[:, 0] < 0))
    values[:] = (np.sign(exact) * chosen).reshape(values.shape)
    return counts


@compiled
def _cheapest(exact: np.ndarray, weight: np.ndarray, out: np.ndarray, symbols: np.ndarray, counts: np.ndarray) -> None:
    """`costs` has, for each place, the least cost of a block whose last value is there, less that of an empty one."""
    costs, befores, values = np.full(64, np.inf), np.zeros(64, np.int64), np.zeros(64, np.int64)
    costs[0] = 0
    for place in range(1, 64):
        k = ZIGZAG[place]
        nearest = min(int(exact[k] + 0.5), _LARGEST_VALUE)
        for value in range(nearest, max(nearest - 2, 0), -1):
            gain = weight[k] * (exact[k] ** 2 - (exact[k] - value) ** 2)
            for before in range(place):
                run = place - before - 1
                cost = costs[before] + run // 16 * symbols[_SIXTEEN_ZEROS] + symbols[_symbol(run, value)] - gain
                if cost < costs[place]:
                    costs[place], befores[place], values[place] = cost, before, value
    costs[:63] += symbols[_END_OF_BLOCK]
    place = int(costs.argmin())
    counts[_END_OF_BLOCK] += place < 63
    while place:
        run = place - befores[place] - 1
        out[ZIGZAG[place]] = values[place]
        counts[_symbol(run, values[place])] += 1
        counts[_SIXTEEN_ZEROS] += run // 16
        place = befores[place]


@compiled
def _symbol(run: int, value: int) -> int:
    return run % 16 * 16 + int(np.log2(value)) + 1

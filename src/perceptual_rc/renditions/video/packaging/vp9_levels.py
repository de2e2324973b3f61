"""VP9 has no level in its bitstream, and the one that FFmpeg declares may ignore the frame rate and the bitrate."""

import operator
from fractions import Fraction

# The most luma samples a second and a picture, the longest side, and the highest average bitrate in kbit/s.
_LIMITS = {
    10: (829_440, 36_864, 512, 200),
    11: (2_764_800, 73_728, 768, 800),
    20: (4_608_000, 122_880, 960, 1_800),
    21: (9_216_000, 245_760, 1_344, 3_600),
    30: (20_736_000, 552_960, 2_048, 7_200),
    31: (36_864_000, 983_040, 2_752, 12_000),
    40: (83_558_400, 2_228_224, 4_160, 18_000),
    41: (160_432_128, 2_228_224, 4_160, 30_000),
    50: (311_951_360, 8_912_896, 8_384, 60_000),
    51: (588_251_136, 8_912_896, 8_384, 120_000),
    52: (1_176_502_272, 8_912_896, 8_384, 180_000),
    60: (1_176_502_272, 35_651_584, 16_832, 180_000),
    61: (2_353_004_544, 35_651_584, 16_832, 240_000),
    62: (4_706_009_088, 35_651_584, 16_832, 480_000),
}


def vp9_level(width: int, height: int, frame_rate: Fraction, bitrate: int) -> int:
    """Ten times the lowest level that allows all of them, or else the highest."""
    needs = (float(width * height * frame_rate), width * height, max(width, height), bitrate / 1000)
    allowing = (level for level, limits in _LIMITS.items() if all(map(operator.le, needs, limits)))
    return next(allowing, max(_LIMITS))

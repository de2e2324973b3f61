"""How alarmed each independent measure is by a copy. 1 is about where it starts to call a photo visibly damaged."""

import numpy as np
from scipy import ndimage

from benchmarks import judges

BUTTERAUGLI_MAX, SSIMULACRA2, ADDED_CAMBI, FLAT_PSNR_DB = 2.5, 75, 5, 42
_FLAT_SIDE_PX, _FLAT_CODES = 15, 2.5


def alarms(ref: np.ndarray, dist: np.ndarray) -> dict[str, float]:
    return {
        "Butteraugli": judges.butteraugli(ref, dist)[0] / BUTTERAUGLI_MAX,
        "SSIMULACRA2": (100 - judges.fast_ssimulacra2([ref], [dist])[0]) / (100 - SSIMULACRA2),
        "CAMBI": judges.added_cambi(ref, dist) / ADDED_CAMBI,
        "Flat PSNR": flat_rms_error(ref, dist) / (255 * 10 ** (-FLAT_PSNR_DB / 20)),
    }


def flat_rms_error(ref: np.ndarray, dist: np.ndarray) -> float:
    """In code values, where the source hardly varies. 0 if less than a twentieth of it is so."""
    grey = ref.mean(axis=2)
    variance = ndimage.uniform_filter(grey**2, _FLAT_SIDE_PX) - ndimage.uniform_filter(grey, _FLAT_SIDE_PX) ** 2
    is_flat = variance < _FLAT_CODES**2
    return float(np.sqrt(np.mean((dist[is_flat] - ref[is_flat].astype(float)) ** 2))) if is_flat.mean() > 0.05 else 0

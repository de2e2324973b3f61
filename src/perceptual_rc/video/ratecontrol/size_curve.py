"""From probed samples to a whole video's size at any limit. Each sample gets its own setting, as each shot does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ShotScore
from perceptual_rc.video.ratecontrol.sample_probes import USUAL_LIMIT_RATIO, Limits, ProbedSample, SampleProbe

# Curves hold the logs of JND, the worst patch's JND, the VMAF that is lost, and bytes. These are their usual slopes
# over the encoder's typical curve, and the length of that curve for which they count as evidence.
_USUAL_SLOPES, _USUAL_SLOPES_WEIGHT = np.array([1.2, 1.2, 0.8, -1.1]), 0.15
# A shot is judged by its worst moment, so its JND exceeds a sample's by this power of the ratio of their lengths.
_LENGTH_EXPONENT = 0.06
_VMAF_CEILING = 101  # over 100, so that a perfect score has a log
_LEAST_JND = 1e-3
# How far the log of one sample's forecast usually lies from the truth, and for how many samples that counts.
_USUAL_SPREAD, _USUAL_SPREAD_WEIGHT = 0.35, 2


@dataclass(frozen=True)
class Forecast:
    """At one limit. There is a setting and a score for each sample."""

    settings: Sequence[float]
    scores: Sequence[ShotScore]
    video_bytes: int
    log_error: float  # the standard error of the log of `video_bytes`
    vmaf: float | None  # the mean over all frames


class SizeCurve:
    """`probed` may be only the first of `sample_count` samples."""

    def __init__(self, config: OutputConfig, probed: Sequence[ProbedSample], sample_count: int, uniform: bool) -> None:
        self.probed, encoder = probed, config.encoder
        self.is_whole = len(probed) == sample_count
        self._grid = list(encoder.grid(config.encoder_config.rate_control))
        self._is_one_run = uniform or not encoder.joins_chunks(config.encoder_config)
        self._weights = np.array([each.sample.weight for each in probed]) * sample_count / len(probed)
        self._frames = self._weights * [each.sample.shot_frames for each in probed]
        self._has_vmaf = probed[0].probes[0].score.vmaf is not None
        measured = [
            np.array(sorted([float(encoder.curve.at(probe.setting)), *_logs(each, probe)] for probe in each.probes))
            for each in probed
        ]
        places = encoder.curve.at(self._grid)
        slopes = _pooled_slopes([rows[:2] for rows in measured]), _pooled_slopes([rows[-2:] for rows in measured])
        self._curves = np.exp([_extended(rows, places, *slopes) for rows in measured])  # (sample, step, measure)

    def at(self, limits: Limits) -> Forecast:
        """A sample that no setting brings within the limits has its best."""
        steps = [self._step(curve, limits) for curve in self._curves]
        steps = [max(steps)] * len(steps) if self._is_one_run else steps
        chosen = self._curves[np.arange(len(steps)), steps]
        shares = self._weights * chosen[:, 3]
        squares = ((shares / shares.mean() - 1) ** 2).sum() + _USUAL_SPREAD_WEIGHT * _USUAL_SPREAD**2
        scores = list(map(self._score, chosen))
        return Forecast(
            settings=[self._grid[step] for step in steps],
            scores=scores,
            video_bytes=round(shares.sum()),
            log_error=math.sqrt(squares / (len(shares) - 1 + _USUAL_SPREAD_WEIGHT) / len(shares)),
            vmaf=float(np.average([each.vmaf or 0 for each in scores], weights=self._frames))
            if self._has_vmaf
            else None,
        )

    def _step(self, curve: np.ndarray, limits: Limits) -> int:
        ratios = limits.ratios(curve[:, 0], curve[:, 1], _VMAF_CEILING - curve[:, 2])
        return int(np.argmax(ratios <= max(USUAL_LIMIT_RATIO, ratios.min())))

    def _score(self, measures: np.ndarray) -> ShotScore:
        jnd, worst_patch_jnd, lost_vmaf, _ = map(float, measures)
        return ShotScore(jnd, worst_patch_jnd, min(max(_VMAF_CEILING - lost_vmaf, 0), 100) if self._has_vmaf else None)


def _logs(probed: ProbedSample, probe: SampleProbe) -> list[float]:
    score, to_shot = probe.score, max(1, probed.sample.shot_frames / len(probed.clip)) ** _LENGTH_EXPONENT
    jnds = (to_shot * max(jnd, _LEAST_JND) for jnd in (score.jnd, score.worst_patch_jnd))
    return list(map(math.log, (*jnds, _VMAF_CEILING - (score.vmaf or 0), probe.shot_bytes)))


def _pooled_slopes(spans: Sequence[np.ndarray]) -> np.ndarray:
    """Of the samples that were probed more than once. Each row has a place on the typical curve, and the logs there."""
    run, *rises = np.sum([rows[-1] - rows[0] for rows in spans], axis=0)
    return np.asarray((rises + _USUAL_SLOPES_WEIGHT * _USUAL_SLOPES) / (run + _USUAL_SLOPES_WEIGHT))


def _extended(rows: np.ndarray, places: np.ndarray, finer: np.ndarray, coarser: np.ndarray) -> np.ndarray:
    """Straight between a sample's own probes, and beyond them with the slopes of all samples."""
    within = np.column_stack([np.interp(places, rows[:, 0], logs) for logs in rows.T[1:]])
    before, after = np.minimum(places - rows[0, 0], 0), np.maximum(places - rows[-1, 0], 0)
    return np.asarray(within + np.outer(before, finer) + np.outer(after, coarser))

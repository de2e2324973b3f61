"""Encode samples at a setting near the limit, and some of them at settings far from it."""

import math
import statistics
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import patch_limit_jnd
from perceptual_rc.base.progress import Meter
from perceptual_rc.options import RunOptions
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.samples import TYPICAL_FRAMES, Sample
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ShotScore
from perceptual_rc.video.ratecontrol.probe import probe_setting
from perceptual_rc.video.ratecontrol.schedule import awaited, starting_guess

USUAL_LIMIT_RATIO = 0.9  # where the search for a chunk's setting ends, on average
_TRUSTED_LOG_RATIO = 0.6  # how far a probe is carried along a curve
_MOST_PROBES = 4
_FAR_SHARE, _MOST_FAR_LOG_RATIO = 0.8, 1.3  # far probes stop a little short of the ends, and lie at most this far apart
_ONE_FAR_IN = 5
# A shot's later frames take more bytes than a sample's first, which still draw on its finely coded keyframe.
_LATER_FRAME_RATIO = 1.12
_VMAF_STRIDE = 9  # odd, so that it meets every level of a pyramid of B-frames


class Limits(NamedTuple):
    target: Target
    min_vmaf: float | None = None

    def ratios(self, jnd: ArrayLike, worst_patch_jnd: ArrayLike, vmaf: ArrayLike | None) -> np.ndarray:
        """As `Chunk.limit_ratio`, for many scores at once."""
        by_vmaf = np.subtract(100, vmaf) / (100 - self.min_vmaf) if self.min_vmaf and vmaf is not None else 0
        by_patch = np.divide(worst_patch_jnd, patch_limit_jnd(self.target))
        return np.asarray(np.maximum(np.maximum(np.divide(jnd, self.target.limit_jnd), by_patch), by_vmaf))


class SampleProbe(NamedTuple):
    setting: float
    score: ShotScore
    shot_bytes: float  # for all of the sample's shot


@dataclass(frozen=True)
class ProbedSample:
    sample: Sample
    clip: Clip  # without its frames
    probes: Sequence[SampleProbe]
    ideal_setting: float


@dataclass(frozen=True)
class Sampling:
    config: OutputConfig
    limits: Limits
    seconds: float  # of the whole video
    far_limits_jnd: Sequence[float] = ()
    measures_vmaf: bool = False


def probe_samples(
    sampling: Sampling, samples: Sequence[Sample], run: RunOptions
) -> Generator[ProbedSample, None, None]:
    """In order, and each starts from those before. Closing the generator stops the work."""
    done, stopped = list[ProbedSample](), threading.Event()
    pool, meter = run.executor or ThreadPoolExecutor(run.jobs), Meter(run.progress, len(samples))
    far_count = max(2, len(samples) // _ONE_FAR_IN)

    def go_on() -> None:
        if stopped.is_set():
            raise CancelledError

    def report() -> None:
        meter.report(f"{len(done)} of {len(samples)} samples", len(done))

    try:
        while len(done) < len(samples):
            typical = starting_guess(sampling.config, sampling.limits.target, []).setting
            guess = statistics.median([each.ideal_setting for each in done] or [typical])
            numbers = range(len(done), min(len(done) + run.jobs, len(samples)))
            threads = 1 if run.executor else run.jobs // len(numbers)
            work = partial(_probed, guess=guess, threads=threads, go_on=None if run.executor else go_on)
            near = replace(sampling, far_limits_jnd=())
            futures = [pool.submit(partial(work, sampling if at < far_count else near, samples[at])) for at in numbers]
            for future in futures:
                report()
                done.append(awaited(future, report))
                yield done[-1]
    finally:
        stopped.set()
        if run.executor is None:
            pool.shutdown()


def _probed(
    sampling: Sampling, sample: Sample, guess: float, threads: int, go_on: Callable[[], object] | None
) -> ProbedSample:
    config, limits, clip = sampling.config, sampling.limits, sample.read(threads)
    reference, probes = list(config.reference_frames(clip, threads)), dict[float, SampleProbe]()
    grid, curve = np.array(config.encoder.grid(config.encoder_config.rate_control)), config.encoder.curve

    def probe(wanted: float) -> SampleProbe:
        setting, sizes = float(grid[np.abs(grid - wanted).argmin()]), np.zeros(len(clip))

        def count(packet: Packet) -> None:
            sizes[packet.frame - clip.start] += len(packet.data)
            if go_on:
                go_on()

        if setting not in probes:
            found = probe_setting(
                config,
                [clip],
                reference,
                setting,
                conditions=limits.target._conditions,
                threads=threads,
                on_packet=count,
                measures_vmaf=sampling.measures_vmaf or limits.min_vmaf is not None,
                vmaf_stride=_VMAF_STRIDE,
            )
            score = ShotScore(found.scores[0].jnd, found.scores[0].worst_patch_jnd, *found.vmafs)
            probes[setting] = SampleProbe(setting, score, _shot_bytes(sampling, sample, sizes))
        return probes[setting]

    ideal = guess
    for _ in range(_MOST_PROBES):
        latest = probe(ideal)
        log_ratio = math.log(max(float(limits.ratios(*latest.score)), 0.05) / USUAL_LIMIT_RATIO)
        ideal = curve.moved(latest.setting, -log_ratio)
        if abs(log_ratio) < _TRUSTED_LOG_RATIO:
            break
    for limit_jnd in sampling.far_limits_jnd:
        reach = _FAR_SHARE * math.log(limit_jnd / limits.target.limit_jnd)
        count = math.ceil(abs(reach) / _MOST_FAR_LOG_RATIO) if abs(reach) > _TRUSTED_LOG_RATIO else 0
        for log_ratio in np.linspace(0, reach, count + 1)[1:]:
            probe(curve.moved(ideal, log_ratio))
    return ProbedSample(sample, Clip(clip.source, clip.start, clip.records, ()), list(probes.values()), ideal)


def _shot_bytes(sampling: Sampling, sample: Sample, sizes: np.ndarray) -> float:
    """The sample's own, and typical frames for the rest of the shot."""
    config = sampling.config.encoder_config
    typical = _LATER_FRAME_RATIO * sizes[1 : 1 + TYPICAL_FRAMES].mean() if len(sizes) > 1 else sizes[0]
    total = sizes.sum() + max(0, sample.shot_frames - len(sizes)) * typical * sample.relative_bitrate
    if config.keyframe_interval:
        keyframes = math.ceil(sampling.seconds / config.keyframe_interval - 1) * sample.shot_seconds / sampling.seconds
        total += keyframes * max(0, sizes[0] - typical)
    most_bits = config.vbv.bits_a_second * sample.shot_seconds if config.vbv else math.inf
    return float(min(total, most_bits / 8))

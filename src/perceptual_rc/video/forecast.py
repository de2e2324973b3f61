"""What an encode of one video would give, from samples: for `tradeoff`, a dry run, and giving up early."""

import contextlib
import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.audience.video_target import VideoTarget
from perceptual_rc.base.decode_limits import check_frames
from perceptual_rc.base.errors import InputError, SkippedError
from perceptual_rc.base.results import Result
from perceptual_rc.base.sizes import size_text
from perceptual_rc.options import EncodeOptions, RunOptions, with_only_limit
from perceptual_rc.search import laxer_limits
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.decode.media_info import read_info
from perceptual_rc.video.decode.packet_index import PacketIndex, read_packet_index
from perceptual_rc.video.decode.samples import (
    SAMPLE_FRAMES,
    Sample,
    UnreadableSample,
    can_seek_samples,
    scanned_samples,
    sought_samples,
    with_measured_rate,
)
from perceptual_rc.video.decode.scan import ScanResult, require_sound
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.libvmaf import LEAST_VMAF_SIDE_PX
from perceptual_rc.video.mux.passthrough import Tracks, passthrough_bytes
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_store import ChunkResult
from perceptual_rc.video.ratecontrol.sample_probes import USUAL_LIMIT_RATIO, Limits, Sampling, probe_samples
from perceptual_rc.video.ratecontrol.size_curve import Forecast, SizeCurve
from perceptual_rc.video.result import encoded_result

AIMED_SHARE = 0.94  # of a size ceiling, since a file that is over it costs a whole encode
_HEADER_BYTES, _INDEX_BYTES_A_FRAME = 1000, 10
# Before an encode, samples cost too much of a short video. Nor are they worth it on a middling one with room to spare.
_LEAST_FRAMES, _LONG_FRAMES, _AMPLE_BITS_A_PIXEL = 4 * SAMPLE_FRAMES, 2000, 0.25
_GIVING_UP_SHARE, _WARNING_SHARE = 0.06, 0.03  # the most frames that are sampled before an encode
_SURE_ERRORS, _LIKELY_ERRORS, _ROOM_ERRORS = 2, 0.7, 1  # standard errors
_WORST_LIMIT_RATIO = 0.999
_LOG_BIAS = 0.1  # that all samples may share
_LARGE_LOG_ERROR = 0.15


class Estimate(NamedTuple):
    """Of the whole file, with the standard error of its log."""

    size_bytes: int
    log_error: float
    samples: int

    @property
    def text(self) -> str:
        return f"about {size_text(self.size_bytes)}, by {self.samples} sample{'s' * (self.samples > 1)}"

    def errors_over(self, size_bytes: float) -> float:
        return (math.log(self.size_bytes / max(size_bytes, 1)) - _LOG_BIAS) / self.log_error


class Forecaster:
    """`scan` is called only for a video in which samples can't be sought."""

    def __init__(
        self,
        source: Source,
        config: OutputConfig,
        tracks: Tracks,
        options: EncodeOptions,
        run: RunOptions,
        scan: Callable[[], ScanResult],
    ) -> None:
        self._source, self._config, self._tracks = source, config, tracks
        self._options, self._run, self._scan = options, run, scan
        self._limits = Limits(VideoTarget.of(options.target), options.min_vmaf)
        self._latest: Estimate | None = None
        self._warnings = tracks.warnings

    @property
    def is_worth_sampling(self) -> bool:
        """Samples would be all of a shorter video."""
        return len(self._index) > 2 * SAMPLE_FRAMES

    @property
    def is_long(self) -> bool:
        """So long that a few samples add little to an encode."""
        return self._source.decoded.expected_frames >= _LONG_FRAMES

    def result(self, laxer: Target | None = None) -> Result:
        """At the options' limits, or else at a laxer one; it is judged by the options' either way."""
        return self._result(self._own_curve, Limits(laxer) if laxer else self._limits, self._limits)

    def results(self, targets: Sequence[Target]) -> list[tuple[Result, float | None]]:
        """For each target, a result and its VMAF."""
        all_limits = [Limits(VideoTarget.of(target), self._options.min_vmaf) for target in targets]
        limits_jnd = [limits.target.limit_jnd for limits in all_limits]
        curve = self._whole_curve(
            [min(limits_jnd), max(limits_jnd)], measures_vmaf=min(self._config.reference.size) >= LEAST_VMAF_SIDE_PX
        )
        return [(self._result(curve, limits, limits), curve.at(limits).vmaf) for limits in all_limits]

    def limit_jnd_for(self, max_bytes: int) -> float:
        """The strictest limit, from the options' own on, at which the file should fit."""
        for limit_jnd in laxer_limits(self._limits.target.limit_jnd):
            limits = Limits(with_only_limit(self._limits.target, max_jnd=limit_jnd, confidence=None))
            if self._file_bytes(self._own_curve.at(limits)) <= AIMED_SHARE * max_bytes:
                break
        return limit_jnd

    def surely_over(self, size_bytes: float) -> Estimate | None:
        """The margin is wide, since a file that is given up by mistake is never encoded."""
        return self._over(size_bytes, _SURE_ERRORS, _GIVING_UP_SHARE)

    def likely_over(self, size_bytes: float) -> Estimate | None:
        if self._latest:
            return self._latest if self._latest.errors_over(size_bytes) > _LIKELY_ERRORS else None
        return self._over(size_bytes, _LIKELY_ERRORS, _WARNING_SHARE)

    def _over(self, size_bytes: float, errors: float, sampled_share: float) -> Estimate | None:
        """It stops at the first sample that settles the matter. Damage is left for the scan to name."""
        with contextlib.suppress(InputError, SkippedError, UnreadableSample):
            if not self._is_worth_looking_ahead(size_bytes):
                return None
            frames = len(self._index)
            most_samples = max(2, sampled_share * frames // SAMPLE_FRAMES)
            least_samples = min(3, most_samples, frames // (6 * SAMPLE_FRAMES))  # one may be a long video's titles
            with contextlib.closing(self._estimates()) as estimates:
                for self._latest in estimates:
                    errors_over, count = self._latest.errors_over(size_bytes), self._latest.samples
                    if errors_over > errors and count >= least_samples:
                        return self._latest
                    if errors_over < -_ROOM_ERRORS or count >= most_samples:
                        break
        return None

    def _is_worth_looking_ahead(self, size_bytes: float) -> bool:
        if 0 < self._source.decoded.expected_frames < _LEAST_FRAMES or (frames := len(self._index)) < _LEAST_FRAMES:
            return False
        pixels = frames * math.prod(self._config.coded.size)
        is_ample = frames < _LONG_FRAMES and 8 * size_bytes > _AMPLE_BITS_A_PIXEL * pixels
        return not is_ample and can_seek_samples(self._source, self._index)

    def _estimates(self) -> Generator[Estimate, None, None]:
        """One after each sample. They end at a sample that misses the limit, which an encode may meet in 10 bits."""
        with contextlib.closing(self._curves(self._sought())) as curves:
            for curve in curves:
                forecast = curve.at(self._limits)
                if self._limits.ratios(*forecast.scores[-1]) > 1:
                    return
                file_bytes = self._file_bytes(forecast)
                yield Estimate(file_bytes, forecast.log_error * forecast.video_bytes / file_bytes, len(curve.probed))

    @cached_property
    def _index(self) -> PacketIndex:
        check_frames(len(index := read_packet_index(self._source.decoded)))
        return index

    @cached_property
    def _other_bytes(self) -> int:
        return passthrough_bytes(self._source, self._tracks) + _HEADER_BYTES + _INDEX_BYTES_A_FRAME * len(self._index)

    @cached_property
    def _own_curve(self) -> SizeCurve:
        return self._whole_curve((), measures_vmaf=False)

    def _file_bytes(self, forecast: Forecast) -> int:
        return forecast.video_bytes + self._other_bytes

    def _whole_curve(self, far_limits_jnd: Sequence[float], measures_vmaf: bool) -> SizeCurve:
        if can_seek_samples(self._source, self._index):
            with contextlib.suppress(UnreadableSample, InputError):
                require_sound(self._source, read_info(self._source.path))
                return list(self._curves(self._sought(), far_limits_jnd, measures_vmaf))[-1]
        scanned = self._scan()
        self._config = output_config_for(scanned.clip.source, self._options)
        self._warnings = (*scanned.warnings, *self._tracks.warnings)
        return list(self._curves(scanned_samples(scanned.clip), far_limits_jnd, measures_vmaf))[-1]

    def _sought(self) -> list[Sample]:
        if (source := with_measured_rate(self._source, self._index)) is not self._source:
            self._config = output_config_for(source, self._options)
        return sought_samples(source, self._index)

    def _curves(
        self, samples: Sequence[Sample], far_limits_jnd: Sequence[float] = (), measures_vmaf: bool = False
    ) -> Generator[SizeCurve, None, None]:
        """One after each sample."""
        seconds = sum(sample.weight * sample.shot_seconds for sample in samples)
        sampling, probed = Sampling(self._config, self._limits, seconds, far_limits_jnd, measures_vmaf), []
        with contextlib.closing(probe_samples(sampling, samples, self._run)) as found:
            for each in found:
                probed.append(each)
                yield SizeCurve(self._config, tuple(probed), len(samples), self._options.uniform)

    def _doubt(self, curve: SizeCurve) -> list[str]:
        """At the options' own limits, so that it is said once for all rows."""
        log_error = curve.at(self._limits).log_error
        if log_error < _LARGE_LOG_ERROR or not self.is_worth_sampling:
            return []
        return [f"its samples are few or unlike, so a forecast size has a standard error of {log_error:.0%}"]

    def _result(self, curve: SizeCurve, limits: Limits, judged_by: Limits) -> Result:
        """Its shots are the samples."""
        forecast, chunks, chunk_results = curve.at(limits), [], []
        rows = zip(curve.probed, forecast.settings, forecast.scores, strict=True)
        for probed, setting, score in sorted(rows, key=lambda row: row[0].clip.start):
            chunk = Chunk("sample", self._config, probed.clip, [probed.clip], frozenset(), judged_by.target, False, 1)
            chunks.append(replace(chunk, min_vmaf=judged_by.min_vmaf))
            chunk_results.append(
                ChunkResult(setting, [score], "exhausted", False, len(probed.probes), 0, "", 0, setting, None)
            )
        result = encoded_result(chunks, chunk_results, self._source.path.stat().st_size, self._file_bytes(forecast))
        # Samples are read at the usual share of the limit, but the worst of a whole video's shots comes close to it.
        ratio = float(limits.ratios(result.jnd, result.worst_patch_jnd, None))
        stretch = max(1, min(1 / USUAL_LIMIT_RATIO, _WORST_LIMIT_RATIO / ratio))
        worst = score_of(judged_by.target, result.jnd * stretch, result.worst_patch_jnd * stretch, result.ppd)
        return replace(
            result,
            **vars(replace(worst, target_met=worst.target_met and result.target_met)),
            video_bytes=forecast.video_bytes,
            other_bytes=self._other_bytes,
            warnings=(*result.warnings, *self._warnings, *self._doubt(curve)),
            dropped=(*self._tracks.losses, *self._config.dropped),
        )

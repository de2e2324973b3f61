"""One source's size at a range of limits."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

from perceptual_rc.audience import Target
from perceptual_rc.base.files import path_text
from perceptual_rc.base.progress import Meter, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.base.tradeoffs import Tradeoff, TradeoffPoint
from perceptual_rc.image.job import ImageJob
from perceptual_rc.image.read import read_bytes
from perceptual_rc.options import LIMITS, EncodeOptions, Medium, RunOptions, with_only_limit
from perceptual_rc.pipeline.policy import Job, size_that_is_kept

_SHARES = (0.1, 0.25, 0.5, 0.75, 0.9)


class Limit(NamedTuple):
    target: Target
    flag: tuple[str, ...]
    all_flags: tuple[str, ...]


def limits_for(target: Target, other_flags: Sequence[str]) -> list[Limit]:
    """The usual shares and the caller's own limit, strictest first."""
    targets = dict.fromkeys([*(with_only_limit(target, noticed_by=share) for share in _SHARES), target])
    flags = {each: tuple(_limit_flags(each)) for each in targets}
    return [Limit(each, flags[each], (*other_flags, *flags[each])) for each in sorted(flags, key=lambda t: t.limit_jnd)]


def tradeoff_of(
    source: Any, medium: Medium, limits: Sequence[Limit], options: EncodeOptions, run: RunOptions
) -> Tradeoff:
    options = replace(options, on_miss="best", max_size=None)
    with options.decode_limits.applied():
        measure = _of_video if medium == "video" else _of_still
        job, found = measure(source, [limit.target for limit in limits], options, run)
    least_kept = 0 if job.is_already_encoded else size_that_is_kept(job, options.min_saving)
    points, warnings = [], list[str]()
    for limit, (result, vmaf) in zip(limits, found, strict=True):
        warnings += result.warnings
        if result.target_met:
            points.append((result.limit_jnd, _point(limit, result, vmaf, result.bytes_out >= least_kept)))
        else:
            warnings.append(f"{' '.join(limit.flag)} is left out: {result.reason}")
    return Tradeoff(
        source=path_text(source),
        points=tuple(point for _, point in sorted(points, key=lambda pair: (-pair[1].bytes_out, pair[0]))),
        warnings=tuple(dict.fromkeys(warnings)),
        **{key: getattr(found[0][0], key) for key in ("bytes_in", "codec", "task", "ppd", "model")},
    )


def _of_still(
    source: Any, targets: Sequence[Target], options: EncodeOptions, run: RunOptions
) -> tuple[Job, list[tuple[Result, float | None]]]:
    """A still is its own sample, so each point is a real encode."""
    source, meter = read_bytes(source) or source, Meter(run.progress, len(targets))
    alone = replace(run, jobs=1, progress=ignore)

    def encoded(target: Target) -> tuple[Job, Result]:
        with options.decode_limits.applied():
            job = ImageJob(source, None, replace(options, target=target), alone)
            with job.encode(float("inf")) as result:
                return job, replace(result, _data=None)

    found: list[tuple[Result, float | None]] = []
    pool = ThreadPoolExecutor(run.jobs)
    try:
        for job, result in pool.map(encoded, targets):  # noqa: B007
            found.append((result, None))
            meter.report(f"{len(found)} of {len(targets)} limits", len(found))
    finally:
        pool.shutdown(cancel_futures=True)
    return job, found


def _of_video(
    source: Any, targets: Sequence[Target], options: EncodeOptions, run: RunOptions
) -> tuple[Job, list[tuple[Result, float | None]]]:
    from perceptual_rc.video.choose_encoder import with_container_of  # stills don't pay for importing PyAV
    from perceptual_rc.video.job import VideoJob

    job = VideoJob(source, None, with_container_of(None, options), replace(run, dry_run=True))
    return job, job.forecaster.results(targets)


def _point(limit: Limit, result: Result, vmaf: float | None, kept: bool) -> TradeoffPoint:
    keys = "bytes_out", "jnd", "noticed_by", "delta_mos", "format", "setting_name", "setting"
    measured = {key: getattr(result, key) for key in keys}
    return TradeoffPoint(limit=limit.flag, flags=limit.all_flags, vmaf=vmaf, kept=kept, **measured)


def _limit_flags(target: Target) -> Iterator[str]:
    for name in LIMITS:
        if (value := getattr(target, name)) is not None:
            yield from (f"--{name.replace('_', '-')}", f"{100 * value:g}%" if name == "noticed_by" else f"{value:g}")

"""The `Result` of an animation that was encoded."""

from fractions import Fraction

from perceptual_rc.animation.frames import ticks_of
from perceptual_rc.animation.quality_search import Candidate
from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import miss_text, score_of
from perceptual_rc.base.deadline import Deadline
from perceptual_rc.base.encoder_tag import SECOND_GENERATION
from perceptual_rc.base.errors import LimitError
from perceptual_rc.base.results import Result
from perceptual_rc.image.result import lost_metadata
from perceptual_rc.search import StopReason


def encoded_result(candidate: Candidate, stop_reason: StopReason, target: Target, deadline: Deadline) -> Result:
    """Without the size of the source and the count of probes, which are the job's."""
    search, step, distance = candidate.search, candidate.step, candidate.distance
    codec, wanted, prepared = search.codec, search.metric.animation, search.prepared.poster
    lost = lost_metadata(wanted.poster, prepared, prepared.parts & candidate.parts)
    warnings = [*search.metric.warnings, *target._warnings, *wanted.losses]
    warnings += [f"{codec.format} could not hold {text}" for text in lost.values()]
    if _rounds_times(wanted.frames.seconds, codec.ticks_a_second):
        warnings.append(f"its frames' times were rounded to the 1/{codec.ticks_a_second} s of {codec.format}")
    if wanted.poster.passthrough.is_ours and not candidate.is_exact:
        warnings.append(SECOND_GENERATION)
    miss = None
    if candidate.limit_ratio(target) > 1:
        nearest = f"{codec.format} at {candidate.grid.setting_name} {step.setting:g}"
        text = miss_text(target, nearest, distance.jnd, distance.worst_patch_jnd, stop_reason == "plateau")
        miss = deadline.miss() if stop_reason == "out-of-time" else LimitError(text)
    return Result(
        **vars(score_of(target, distance.jnd, distance.worst_patch_jnd, search.metric.ppd)),
        reason=str(miss) if miss else None,
        reason_code=miss.reason_code if miss else None,
        warnings=tuple(warnings),
        dropped=(*sorted(wanted.poster.extras), *lost),
        format=codec.format,
        mime_type=codec.still.mime_type,
        width=prepared.width,
        height=prepared.height,
        bytes_in=None,
        bytes_out=len(candidate.data),
        encoder=codec.encoder,
        setting_name=candidate.grid.setting_name,
        setting=step.setting,
        lossless=candidate.is_exact,
        encoder_options=search.options_of(step),
        probes=0,
        _data=candidate.data,
    )


def _rounds_times(seconds: list[Fraction], ticks_a_second: int | None) -> bool:
    return bool(ticks_a_second and ticks_of(seconds, ticks_a_second) != [each * ticks_a_second for each in seconds])

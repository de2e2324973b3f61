"""What is delivered once the search ends: the new file, the source's bytes, or an error."""

from dataclasses import replace

from perceptual_rc.audience import Target
from perceptual_rc.audience._misses import OnMiss, miss_text
from perceptual_rc.audience._verdict import judge
from perceptual_rc.base.errors import LimitError
from perceptual_rc.base.results import Result
from perceptual_rc.images.choose import Choice
from perceptual_rc.images.formats import mime_type_of
from perceptual_rc.images.picture import Picture
from perceptual_rc.vision.viewing import range_warnings


def outcome(
    choice: Choice, original: Picture, stored: bytes | None, target: Target, on_miss: OnMiss, size_budget: float
) -> Result:
    """The source stands if nothing under `size_budget` bytes would do."""
    result = _encoded(choice, original, target, stored)
    is_too_large = result.bytes_out >= size_budget
    if stored and is_too_large and choice.ending in ("found", "over-budget"):
        return _kept(result, original, stored, target, "it would not shrink within the limit", "no-gain")
    if result.target_met:
        return result
    miss = LimitError(_miss_message(choice, target))
    if on_miss == "fail":
        raise miss
    if stored and (on_miss == "keep" or is_too_large):
        return replace(_kept(result, original, stored, target, str(miss), miss.reason_code), target_met=False)
    return replace(result, reason=str(miss), reason_code=miss.reason_code)


def _encoded(choice: Choice, original: Picture, target: Target, stored: bytes | None) -> Result:
    trials, candidate = choice.trials, choice.candidate
    held = trials.picture
    lost = [
        kind
        for kind in ("alpha", "exif", "xmp", "iptc")
        if getattr(original, kind) is not None and getattr(held, kind) is None
    ]
    warnings = [*trials.judge.warnings]
    warnings += [f"{trials.codec.format} could not hold the {kind.upper()}" for kind in lost if kind != "alpha"]
    if stored and len(candidate.data) > len(stored):
        warnings.append(f"the file grew from {len(stored):,} to {len(candidate.data):,} bytes")
    return Result(
        **vars(trials.judge.seen(candidate.distance, target)),
        warnings=tuple(warnings),
        dropped=(*sorted(original.extras), *lost),
        format=trials.codec.format,
        mime_type=trials.codec.mime_type,
        width=held.width,
        height=held.height,
        bytes_in=None if stored is None else len(stored),
        bytes_out=len(candidate.data),
        encoder=trials.codec.encoder,
        setting_name=trials.codec.setting_name,
        setting=candidate.step.setting,
        encoder_options=candidate.options,
        probes=choice.probes,
        _data=candidate.data,
    )


def _kept(tried: Result, original: Picture, stored: bytes, target: Target, reason: str, reason_code: str) -> Result:
    format = original.format or "unknown"
    return Result(
        **vars(judge(target, 0, 0, tried.ppd, target.viewing.peak_nits)),
        status="kept",
        reason=reason,
        reason_code=reason_code,
        warnings=range_warnings(tried.ppd),
        format=format,
        mime_type=mime_type_of(format),
        width=original.width,
        height=original.height,
        bytes_in=len(stored),
        bytes_out=len(stored),
        probes=tried.probes,
        _data=stored,
    )


def _miss_message(choice: Choice, target: Target) -> str:
    codec, distance = choice.trials.codec, choice.candidate.distance
    nearest = f"{codec.format} at {codec.setting_name} {choice.candidate.step.setting:g}"
    return miss_text(target, nearest, distance.jnd, distance.worst_patch_jnd, choice.ending == "plateau")

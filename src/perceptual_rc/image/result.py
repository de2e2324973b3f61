"""What is said of a still once the search ends: of the new file, or of the source that stands."""

from dataclasses import replace

from perceptual_rc.audience import Target
from perceptual_rc.audience.misses import miss_text
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.base.deadline import MISSES
from perceptual_rc.base.errors import LimitError, OutputError
from perceptual_rc.base.keeping import SECOND_GENERATION
from perceptual_rc.base.results import Result
from perceptual_rc.image.choose_format import Choice
from perceptual_rc.image.format_names import mime_type_of
from perceptual_rc.image.picture import Picture

_METADATA = {"exif": "the EXIF", "xmp": "the XMP", "iptc": "the IPTC", "resolution": "its resolution in dpi"}


def encoded(choice: Choice, wanted: Picture, target: Target, bytes_in: int | None) -> Result:
    quality_search, candidate = choice.quality_search, choice.candidate
    held, is_ours = quality_search.picture, type(quality_search.codec).__module__.startswith("perceptual_rc.")
    if is_ours and (missing := held.parts - candidate.parts - {"alpha"}):  # alpha is measured with the pixels
        raise OutputError(f"the written file lacks its {min(missing)}", "verification-failed")
    lost = _lost_metadata(wanted, held)
    warnings = [
        *quality_search.metric.warnings,
        *(f"{quality_search.codec.format} could not hold {text}" for text in lost.values()),
    ]
    warnings += target._warnings
    if quality_search.is_dithered:
        warnings.append(
            f"it was dithered, since its gradients show bands in the 8 bits of {quality_search.codec.format}"
        )
    if wanted.passthrough.is_ours:
        warnings.append(SECOND_GENERATION)
    if bytes_in and len(candidate.data) > bytes_in:
        warnings.append(f"the file grew from {bytes_in:,} to {len(candidate.data):,} bytes")
    flattened = ["alpha"] * (wanted.alpha is not None and quality_search.picture.alpha is None)
    return Result(
        **vars(quality_search.metric.score(candidate.distance, target)),
        warnings=tuple(warnings),
        dropped=(*sorted(wanted.extras - quality_search.picture.extras), *flattened, *lost),
        format=quality_search.codec.format,
        mime_type=quality_search.codec.mime_type,
        width=wanted.width,
        height=wanted.height,
        bytes_in=bytes_in,
        bytes_out=len(candidate.data),
        encoder=quality_search.codec.encoder,
        setting_name=quality_search.codec.setting_name,
        setting=candidate.step.setting,
        lossless=candidate.step.lossless,
        encoder_options=candidate.options,
        probes=choice.probes,
        _data=candidate.data,
    )


def kept(source: Picture, data: bytes, target: Target, reason: str, reason_code: str, probes: int) -> Result:
    format, viewing = source.format or "unknown", target.viewing
    score = score_of(target, 0, 0, viewing.picture_ppd(source.width, source.height))
    return Result(
        **vars(replace(score, target_met=reason_code not in MISSES)),
        status="kept",
        reason=reason,
        reason_code=reason_code,
        format=format,
        mime_type=mime_type_of(format),
        width=source.width,
        height=source.height,
        bytes_in=len(data),
        bytes_out=len(data),
        probes=probes,
        _data=data,
    )


def miss_of(choice: Choice, target: Target) -> LimitError:
    codec, distance = choice.quality_search.codec, choice.candidate.distance
    nearest = f"{codec.format} at {codec.setting_name} {choice.candidate.step.setting:g}"
    return LimitError(miss_text(target, nearest, distance.jnd, distance.worst_patch_jnd, choice.ending == "plateau"))


def _lost_metadata(wanted: Picture, held: Picture) -> dict[str, str]:
    """By the name that `dropped` gives it."""
    lost = {kind: words for kind, words in _METADATA.items() if kind in wanted.parts - held.parts}
    if wanted.passthrough.is_signed:
        lost["c2pa"] = "the C2PA signature, which is of the old pixels"
    if wanted.passthrough.has_text or (wanted.passthrough.has_notes and not held.passthrough.has_notes):
        lost["other-metadata"] = "its comments or makers' own blocks"
    return lost

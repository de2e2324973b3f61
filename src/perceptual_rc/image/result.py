"""The `Result` of a still: of the new file, or of the source that is kept."""

from dataclasses import replace

from perceptual_rc.audience import Target
from perceptual_rc.audience.misses import miss_text
from perceptual_rc.audience.verdict import score_of
from perceptual_rc.base.deadline import MISSES
from perceptual_rc.base.errors import LimitError, OutputError
from perceptual_rc.base.mark import SECOND_GENERATION
from perceptual_rc.base.results import Result
from perceptual_rc.image.choose_format import Choice
from perceptual_rc.image.format_names import mime_type_of
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.picture import Picture
from perceptual_rc.options import EncodeOptions

_METADATA = {"exif": "the EXIF", "xmp": "the XMP", "iptc": "the IPTC", "resolution": "its resolution in dpi"}


def encoded_result(choice: Choice, wanted: Picture, options: EncodeOptions, bytes_in: int | None) -> Result:
    search, candidate, target = choice.search, choice.candidate, options.target
    codec, held = search.codec, search.picture
    # What reading the file back does not find is lost, unless a plugin's own decoder gives only the pixels.
    parts = held.parts & candidate.parts if type(codec).decode is Codec.decode else held.parts
    if missing := held.extras - parts:
        raise OutputError(f"the written file lacks its {min(missing)}", "verification-failed")
    lost = _lost_metadata(wanted, held, parts)
    warnings = [*search.metric.warnings, *(f"{codec.format} could not hold {text}" for text in lost.values())]
    warnings += target._warnings
    if search.is_dithered:
        warnings.append(f"it was dithered, since its gradients show bands in the 8 bits of {codec.format}")
    if options.effort != "medium" and not codec.efforts:
        warnings.append(f"{codec.format} has no levels of effort")
    if wanted.passthrough.is_ours:
        warnings.append(SECOND_GENERATION)
    flattened = ["alpha"] * (wanted.alpha is not None and held.alpha is None)
    miss = _miss_of(choice, target) if candidate.limit_ratio(target) > 1 else None
    return Result(
        **vars(search.metric.score(candidate.distance, target)),
        reason=str(miss) if miss else None,
        reason_code=miss.reason_code if miss else None,
        warnings=tuple(warnings),
        dropped=(*sorted(wanted.extras - held.extras), *flattened, *lost),
        format=codec.format,
        mime_type=codec.mime_type,
        width=wanted.width,
        height=wanted.height,
        bytes_in=bytes_in,
        bytes_out=len(candidate.data),
        encoder=codec.encoder,
        setting_name=codec.setting_name,
        setting=candidate.step.setting,
        lossless=candidate.step.lossless,
        encoder_options=candidate.options,
        probes=choice.probes,
        _data=candidate.data,
    )


def kept_result(source: Picture, data: bytes, target: Target, reason: str, reason_code: str, probes: int) -> Result:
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


def _miss_of(choice: Choice, target: Target) -> LimitError:
    if choice.ending == "out-of-time":
        return choice.search.timer.deadline.miss()
    codec, distance = choice.search.codec, choice.candidate.distance
    nearest = f"{codec.format} at {codec.setting_name} {choice.candidate.step.setting:g}"
    return LimitError(miss_text(target, nearest, distance.jnd, distance.worst_patch_jnd, choice.ending == "plateau"))


def _lost_metadata(wanted: Picture, held: Picture, parts: frozenset[str]) -> dict[str, str]:
    """By the name that `dropped` gives it."""
    lost = {kind: words for kind, words in _METADATA.items() if kind in wanted.parts - parts}
    if wanted.passthrough.is_signed:
        lost["c2pa"] = "the C2PA signature, which is of the old pixels"
    if wanted.passthrough.has_text or (wanted.passthrough.has_notes and not held.passthrough.has_notes):
        lost["other-metadata"] = "its comments or makers' own blocks"
    return lost

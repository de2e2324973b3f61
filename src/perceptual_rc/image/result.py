"""The `Result` of a still that was encoded."""

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import miss_text
from perceptual_rc.base.droppable import LOSSES
from perceptual_rc.base.encoder_tag import SECOND_GENERATION
from perceptual_rc.base.errors import LimitError, OutputError
from perceptual_rc.base.results import Result
from perceptual_rc.image.choose_format import Choice
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.picture import Picture
from perceptual_rc.metadata import xmp
from perceptual_rc.options import EncodeOptions

_METADATA = {"exif": "the EXIF", "xmp": "the XMP", "iptc": "the IPTC", "resolution": "its resolution in dpi"}


def encoded_result(choice: Choice, wanted: Picture, options: EncodeOptions, bytes_in: int | None) -> Result:
    search, candidate, target = choice.search, choice.candidate, options.target
    codec, prepared = search.codec, search.picture
    # What reading the file back does not find is lost, unless a plugin's own decoder gives only the pixels.
    is_read_back = type(codec).decode is Codec.decode and not codec.restores_file
    parts = prepared.parts & candidate.parts if is_read_back else prepared.parts
    if missing := prepared.extras - parts:
        raise OutputError(f"the written file lacks its {min(missing)}", "verification-failed")
    lost = {} if codec.restores_file else lost_metadata(wanted, prepared, parts)
    warnings = [*search.metric.warnings, *(f"{codec.format} could not hold {text}" for text in lost.values())]
    warnings += target._warnings
    if codec.restores_file:
        words = LOSSES | {"animation": "other views"}
        warnings += [f"only the JPEG that djxl restores shows its {words[kind]}" for kind in sorted(prepared.extras)]
    if search.is_dithered:
        warnings.append(f"it was dithered, since its gradients show bands in the 8 bits of {codec.format}")
    if options.effort != "medium" and not codec.efforts:
        warnings.append(f"{codec.format} has no levels of effort")
    gain_map = prepared.passthrough.gain_map
    if "gain-map" in prepared.extras and not (gain_map and gain_map.is_usable) and codec.format == "jpeg":
        warnings.append("its gain map is carried but not measured, since it is damaged or of an unknown kind")
    if wanted.passthrough.is_ours:
        warnings.append(SECOND_GENERATION)
    flattened = ["alpha"] * (wanted.alpha is not None and prepared.alpha is None)
    miss = _miss_of(choice, target) if candidate.limit_ratio(target) > 1 else None
    return Result(
        **vars(search.metric.score(candidate.distance, target)),
        reason=str(miss) if miss else None,
        reason_code=miss.reason_code if miss else None,
        warnings=tuple(warnings),
        dropped=(*sorted(wanted.extras - prepared.extras), *flattened, *lost),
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


def _miss_of(choice: Choice, target: Target) -> LimitError:
    if choice.stop_reason == "out-of-time":
        return choice.search.timer.deadline.miss()
    codec, distance = choice.search.codec, choice.candidate.distance
    nearest = f"{codec.format} at {codec.setting_name} {choice.candidate.step.setting:g}"
    return LimitError(
        miss_text(target, nearest, distance.jnd, distance.worst_patch_jnd, choice.stop_reason == "plateau")
    )


def lost_metadata(wanted: Picture, prepared: Picture, parts: frozenset[str]) -> dict[str, str]:
    """By the name that `dropped` gives it."""
    lost = {kind: words for kind, words in _METADATA.items() if kind in wanted.parts - parts}
    if wanted.xmp and wanted.extras and not xmp.without_structure(wanted.xmp):
        lost.pop("xmp", None)
    if wanted.passthrough.is_signed:
        lost["c2pa"] = "the C2PA signature, which is of the old pixels"
    if wanted.passthrough.has_text or (wanted.passthrough.has_notes and not prepared.passthrough.has_notes):
        lost["other-metadata"] = "its comments or makers' own blocks"
    return lost

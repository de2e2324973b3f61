"""One still from its source to the bytes that are delivered."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from perceptual_rc.audience import Target
from perceptual_rc.audience.misses import OnMiss
from perceptual_rc.base import keeping
from perceptual_rc.base.errors import option_text
from perceptual_rc.base.keeping import ALREADY_ENCODED, ATTACHMENTS, NO_GAIN, UNSTRIPPED
from perceptual_rc.base.results import Result
from perceptual_rc.image import result as outcome
from perceptual_rc.image.attachments import without_attachments
from perceptual_rc.image.choose_format import Manner, choose, open_searches
from perceptual_rc.image.format_names import default_codec
from perceptual_rc.image.formats import Codec
from perceptual_rc.image.formats.jpeg.write import wrapped
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.resize import fit_inside
from perceptual_rc.image.strip import stripped

_UNSCALED = {"motion": "motion clip", "depth": "depth map", "animation": "other views"}


@dataclass(frozen=True, kw_only=True)
class ImageJob:
    original: Picture
    stored: bytes | None
    named: Sequence[Codec]
    manner: Manner
    on_miss: OnMiss
    size: tuple[int | None, int | None]
    strip: Collection[str]
    min_saving: float | None

    @property
    def codecs(self) -> Sequence[Codec]:
        return self.named or [default_codec(self.original)]

    @property
    def target(self) -> Target:
        return self.manner.target

    def run(self) -> Result:
        resized = fit_inside(self.original, *self.size)
        scale = max(resized.width, resized.height) / max(self.original.width, self.original.height)
        dropped = (resized.extras & {*ATTACHMENTS, *_UNSCALED}).intersection(
            self.manner.allowed_losses if scale < 1 else ()
        )
        wanted = stripped(
            without_attachments(resized, [*dropped, *ATTACHMENTS.intersection(self.strip)], scale), self.strip
        )
        is_right_format = not self.named or self.original.format in [codec.format for codec in self.named]
        standing = self._standing(wanted) if resized is self.original and is_right_format else None
        if standing and self.original.passthrough.is_ours:
            return self._stands(standing, *ALREADY_ENCODED, 0, wanted)

        fallback = standing or self.stored
        size_budget = keeping.size_budget(len(fallback), self.min_saving, not standing) if fallback else math.inf
        coded = self.stored if resized is self.original and wanted.format == "jpeg" else None
        choice = choose(open_searches(wanted, self.codecs, self.manner, coded), self.manner, size_budget)
        result = outcome.encoded(choice, wanted, self.target, len(self.stored) if self.stored else None)
        is_too_large = result.bytes_out >= size_budget
        if fallback and is_too_large and choice.ending in ("found", "over-budget"):
            return self._stands(fallback, *NO_GAIN, choice.probes, wanted)
        if scale < 1:
            unscaled = sorted(choice.quality_search.picture.extras - {"gain-map"})
            warnings = [
                f"it still holds its {_UNSCALED[kind]} at full size; {option_text('allow_loss', kind)} drops that"
                for kind in unscaled
            ]
            result = replace(
                result, dropped=(*sorted(dropped), *result.dropped), warnings=(*result.warnings, *warnings)
            )
        if result.target_met:
            return result
        miss = self.manner.deadline.miss() if choice.ending == "out-of-time" else outcome.miss_of(choice, self.target)
        if self.on_miss == "fail":
            raise miss
        if fallback and (self.on_miss == "keep" or is_too_large):
            return self._stands(fallback, str(miss), miss.reason_code, choice.probes, wanted)
        return replace(result, reason=str(miss), reason_code=miss.reason_code)

    def _standing(self, wanted: Picture) -> bytes | None:
        """The source's own coded pixels, if they can be delivered with the metadata that is wanted."""
        if not self.strip or (wanted is self.original and wanted.passthrough.is_ours):
            return self.stored
        if self.stored and wanted.format == "jpeg" and not wanted.passthrough.is_converted:
            return wrapped(self.stored, wanted, is_marked=wanted.passthrough.is_ours)
        return None

    def _stands(self, data: bytes, reason: str, reason_code: str, probes: int, wanted: Picture) -> Result:
        result = outcome.kept(self.original, data, self.target, reason, reason_code, probes)
        if data is self.stored:
            return replace(result, warnings=(UNSTRIPPED,) * bool(self.strip and wanted is not self.original))
        only_metadata = f"only its metadata changed: {reason}"
        return replace(result, status="encoded", reason=only_metadata, bytes_in=len(self.stored or b""))

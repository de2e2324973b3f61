"""One still from its source to the bytes that are delivered."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from perceptual_rc.audience import Target
from perceptual_rc.audience._misses import OnMiss
from perceptual_rc.base.keeping import ALREADY_ENCODED, NO_GAIN
from perceptual_rc.base.results import Result
from perceptual_rc.images import outcome
from perceptual_rc.images.choose import Manner, choose, open_trials
from perceptual_rc.images.codecs import Codec
from perceptual_rc.images.formats import default_codec
from perceptual_rc.images.jpeg_file import wrapped
from perceptual_rc.images.metadata.strip import stripped
from perceptual_rc.images.picture import Picture
from perceptual_rc.images.resize import fit_inside


@dataclass(frozen=True, kw_only=True)
class Job:
    original: Picture
    stored: bytes | None
    named: Sequence[Codec]
    manner: Manner
    on_miss: OnMiss
    size: tuple[int | None, int | None]
    strip: Collection[str]
    min_saving: float

    @property
    def codecs(self) -> Sequence[Codec]:
        return self.named or [default_codec(self.original)]

    @property
    def target(self) -> Target:
        return self.manner.target

    def run(self) -> Result:
        resized = fit_inside(self.original, *self.size)
        wanted = stripped(resized, self.strip)
        is_right_format = not self.named or self.original.format in [codec.format for codec in self.named]
        standing = self._standing(wanted) if resized is self.original and is_right_format else None
        if standing and self.original.remains.is_ours:
            return self._stands(standing, *ALREADY_ENCODED, probes=0)

        size_budget = len(standing) * (1 - self.min_saving) if standing else math.inf
        coded = self.stored if resized is self.original and wanted.format == "jpeg" else None
        choice = choose(open_trials(wanted, self.codecs, self.manner, coded), self.manner, size_budget)
        result = outcome.encoded(choice, wanted, self.target, len(self.stored) if self.stored else None)
        is_too_large = result.bytes_out >= size_budget
        if standing and is_too_large and choice.ending in ("found", "over-budget"):
            return self._stands(standing, *NO_GAIN, choice.probes)
        if result.target_met:
            return result
        miss = self.manner.deadline.miss() if choice.ending == "out-of-time" else outcome.miss_of(choice, self.target)
        if self.on_miss == "fail":
            raise miss
        if self.stored and (self.on_miss == "keep" or is_too_large):
            kept = self._stands(standing or self.stored, str(miss), miss.reason_code, choice.probes)
            is_unstripped = kept.status == "kept" and wanted is not resized
            return replace(kept, warnings=("the kept source has all its metadata",) * is_unstripped)
        return replace(result, reason=str(miss), reason_code=miss.reason_code)

    def _standing(self, wanted: Picture) -> bytes | None:
        """The source's own coded pixels, if they can be delivered with the metadata that is wanted."""
        if not self.strip or (wanted is self.original and wanted.remains.is_ours):
            return self.stored
        if self.stored and wanted.format == "jpeg" and not wanted.remains.is_converted:
            return wrapped(self.stored, wanted, is_marked=wanted.remains.is_ours)
        return None

    def _stands(self, data: bytes, reason: str, reason_code: str, probes: int) -> Result:
        result = outcome.kept(self.original, data, self.target, reason, reason_code, probes)
        if data is self.stored:
            return result
        only_metadata = f"only its metadata changed: {reason}"
        return replace(result, status="encoded", reason=only_metadata, bytes_in=len(self.stored or b""))

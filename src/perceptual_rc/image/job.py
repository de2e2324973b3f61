"""One still, from its source to the bytes that are delivered."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from perceptual_rc.audience.verdict import kept_result
from perceptual_rc.base.deadline import stop_if_cancelled
from perceptual_rc.base.droppable import ATTACHMENTS
from perceptual_rc.base.errors import UsageError, option_text
from perceptual_rc.base.files import Destination, path_text
from perceptual_rc.base.results import Result
from perceptual_rc.image import format_names
from perceptual_rc.image.attachments import kept_part, without_attachments
from perceptual_rc.image.choose_format import Choice, choose, open_searches
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.image.formats.heif.strip import stripped_heif
from perceptual_rc.image.formats.jpeg.write import wrapped
from perceptual_rc.image.formats.jxl_repack import RepackedJpeg, jpeg_in
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.quality_search import QualitySearch
from perceptual_rc.image.read import Source, read_bytes, read_picture
from perceptual_rc.image.resize import fit_inside
from perceptual_rc.image.result import encoded_result
from perceptual_rc.image.reversible import choose_reversible
from perceptual_rc.image.strip import stripped
from perceptual_rc.image.strip_chunks import only_picture_chunks
from perceptual_rc.options import EncodeOptions, RunOptions, with_only_limit
from perceptual_rc.search import OverBudget, at_strictest_limit_that_fits

_UNSCALED = {"motion": "motion clip", "depth": "depth map", "animation": "other views"}


class ImageJob:
    """See `pipeline.policy.Job`."""

    def __init__(
        self, source: Source, destination: Destination | None, options: EncodeOptions, run: RunOptions
    ) -> None:
        self._name, self._destination, self._options, self._run = path_text(source), destination, options, run
        named = format_names.named_codecs(
            options.format, destination.path if destination and destination.is_named else None
        )
        format_names.check_encoder_options(named, options)
        self._stored = read_bytes(source)
        self._original = original = read_picture(source if self._stored is None else self._stored, options.reversible)
        if options.keeps_names and self._stored is None:
            raise UsageError("the format same needs a file, and this source is only pixels")
        if options.keeps_names and (own := format_names.codec_named(str(original.format))):
            named = [own]
        self.is_unwritable = options.keeps_names and not named
        self._codecs, self._probes = named or [format_names.default_codec(original.format)], 0
        if destination and len(self._codecs) == 1 and not self.is_unwritable:
            self._named_for(destination, self._codecs[0].extensions).require_free()  # before the long work

        resized = fit_inside(original, options.width, options.height, options.cover)
        self._is_resized = resized is not original
        scale = max(resized.width / original.width, resized.height / original.height)
        self._dropped = (
            resized.extras & {*ATTACHMENTS, *_UNSCALED} & options.allow_loss if self._is_resized else frozenset()
        )
        gone = self._dropped | (ATTACHMENTS & options.strip)
        part = kept_part(original, options.width, options.height, options.cover)
        self._wanted = stripped(without_attachments(resized, gone, scale, part), options.strip)

        is_right_format = not named or original.format in [codec.format for codec in named]
        as_asked = self._with_wanted_metadata() if is_right_format and not self._is_resized else None
        self._kept = as_asked or self._stored
        self.kept_bytes = len(self._kept) if self._kept else None
        self.is_conversion = as_asked is None
        self.is_already_encoded = as_asked is not None and original.passthrough.is_ours

    @property
    def stored(self) -> bytes | None:
        """The source's file, unless it is only pixels."""
        return self._stored

    @property
    def original(self) -> Picture:
        return self._original

    @contextlib.contextmanager
    def encode(self, size_budget: float) -> Iterator[Result]:
        choice = self._choice(self._options, size_budget)
        if choice.stop_reason == "found" and len(choice.candidate.data) > (self._options.max_size or math.inf):
            choice = self._choice(replace(self._options, exact=True), size_budget)  # a step or two may do
        self._probes = choice.probes
        if choice.stop_reason == "over-budget":
            raise OverBudget
        yield from self._delivery(choice)

    @contextlib.contextmanager
    def encode_within(self, max_bytes: int) -> Iterator[Result]:
        def attempt(limit_jnd: float) -> Choice:
            laxer = with_only_limit(self._options.target, max_jnd=limit_jnd, confidence=None)
            return self._choice(replace(self._options, target=laxer, exact=True), math.inf)

        def share_of(choice: Choice) -> float:
            return len(choice.candidate.data) / max_bytes

        limit_jnd = self._options.target.limit_jnd
        yield from self._delivery(at_strictest_limit_that_fits(attempt, share_of, limit_jnd, 2 * limit_jnd, 0.99))

    def _choice(self, options: EncodeOptions, size_budget: float) -> Choice:
        if options.reversible:
            return choose_reversible(self._searches, self._wanted)
        return choose(self._searches, options, size_budget)

    @cached_property
    def _searches(self) -> list[QualitySearch]:
        stored = None if self._is_resized else self._stored
        return open_searches(self._wanted, self._with_repacking(), self._options, self._run, stored)

    def _with_repacking(self) -> Sequence[Codec]:
        """The codecs to try. From a JPEG, that includes repacking it as JPEG XL, and under `reversible` no other."""
        options, jxl = self._options, CODECS["jxl"]
        may_repack = options.reversible or (not options.uniform and self._wanted.extras <= options.allow_loss)
        if jxl not in self._codecs or self._is_resized or not may_repack:
            return self._codecs
        file = self._stored if self._wanted is self._original else self._with_wanted_metadata()
        if not (jpeg := file and jpeg_in(file)):
            return self._codecs
        others = [codec for codec in self._codecs if not (options.reversible and codec is jxl)]
        return [RepackedJpeg(jpeg, options.effort, dict(options.encoder_option)), *others]

    def _delivery(self, choice: Choice) -> Iterator[Result]:
        result = encoded_result(choice, self._wanted, self._options, len(self._stored or b"") or None)
        warnings = [
            f"it still holds its {_UNSCALED[kind]} at full size; {option_text('allow_loss', kind)} drops that"
            for kind in sorted(choice.search.picture.extras & _UNSCALED.keys() if self._is_resized else ())
        ]
        result = replace(
            result, dropped=(*sorted(self._dropped), *result.dropped), warnings=(*result.warnings, *warnings)
        )
        destination = self._destination and self._named_for(self._destination, choice.search.codec.extensions)
        yield replace(result, output=str(destination.path) if destination else None)
        self._write(destination, result.data)

    def keep(self, reason: str, reason_code: str) -> Result:
        assert self._kept and self._stored
        target, (width, height), format = (
            self._options.target,
            self._original.pixels.shape[1::-1],
            str(self._original.format),
        )
        result = kept_result(
            target,
            target.viewing.picture_ppd(width, height),
            len(self._kept),
            reason,
            reason_code,
            format=format,
            mime_type=format_names.mime_type_of(format),
            width=width,
            height=height,
            probes=self._probes,
            _data=self._kept,
        )
        extensions = format_names.own_extensions(self._name, result.format)
        if self._kept is not self._stored:
            reason = f"only its metadata changed: {reason}"
            result = replace(result, status="encoded", reason=reason, bytes_in=len(self._stored))
            extensions = format_names.own_extensions(None, result.format)
        destination = self._destination and self._named_for(self._destination, extensions)
        if (
            destination
            and self._name
            and self._kept is self._stored
            and not destination.stage
            and destination.is_file_of(self._name)
        ):
            return replace(result, output=str(destination.path))
        self._write(destination, self._kept)
        return replace(result, output=str(destination.path) if destination else None)

    def _with_wanted_metadata(self) -> bytes | None:
        """The source's own coded pixels, if they can be delivered with the metadata that is wanted."""
        wanted = self._wanted
        is_settled = wanted.passthrough.is_ours or self._options.min_saving is not None
        if self._stored and self._options.strip and wanted.format in ("avif", "heic"):
            data = stripped_heif(self._stored, wanted, self._options.strip)
            if data and (data is not self._stored or is_settled):
                return data
        if not self._options.strip or (wanted is self._original and is_settled):
            return self._stored
        if self._stored and "all" in self._options.strip and wanted.format != "jpeg":
            data = only_picture_chunks(self._stored, self._original, keeps_profile=wanted.icc is not None)
            return self._stored if is_settled and data == self._stored else data
        if self._stored and wanted.format == "jpeg" and not wanted.passthrough.is_converted:
            data = wrapped(self._stored, wanted, is_marked=wanted.passthrough.is_ours)
            return self._stored if is_settled and data == self._stored else data
        return None

    def _write(self, destination: Destination | None, data: bytes) -> None:
        stop_if_cancelled(self._run.cancel)
        if destination and not self._run.dry_run:
            destination.write(data)

    def _named_for(self, destination: Destination, extensions: Sequence[str]) -> Destination:
        return format_names.named_for(destination, extensions, self._options.format)

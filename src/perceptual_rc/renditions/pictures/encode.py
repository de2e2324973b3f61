"""Every format at every width. Formats share a width's analysis, and a search starts from what the last one found."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from perceptual_rc.base.errors import LimitError, SkippedError, option_text
from perceptual_rc.base.ladders import Rung
from perceptual_rc.base.progress import Meter, Progress, ignore
from perceptual_rc.base.results import Result
from perceptual_rc.image.choose_format import Analysed, choose, open_searches
from perceptual_rc.image.formats import CODECS, Codec
from perceptual_rc.image.picture import Picture
from perceptual_rc.image.quality_search import Curves, QualitySearch
from perceptual_rc.image.result import encoded_result
from perceptual_rc.options import EncodeOptions, RunOptions
from perceptual_rc.pipeline.encode import encode
from perceptual_rc.renditions.pictures.layout import Layout
from perceptual_rc.renditions.pictures.source import SourcePicture

# At one setting, a wider copy reads worse: it has more patches to be the worst, and less detail in each to mask it.
_LOG_RATIO_AN_OCTAVE = 0.15


class _Finding(NamedTuple):
    width: int
    ppd: float
    curves: Curves

    def guesses_for(self, search: QualitySearch) -> Curves:
        """None at another density."""
        if not math.isclose(self.ppd, search.metric.ppd, rel_tol=0.1):
            return {}
        rise = _LOG_RATIO_AN_OCTAVE * math.log2(search.metric.picture.width / self.width)
        return {subsampling: [each + rise for each in curve] for subsampling, curve in self.curves.items()}


def codecs_for(source: SourcePicture, named: Sequence[Codec], options: EncodeOptions) -> tuple[list[Codec], list[str]]:
    """And warnings. PNG stands in for a JPEG that would lose transparency."""
    codecs, jpeg = list(named), CODECS["jpeg"]
    if source.original.alpha is None or "alpha" in options.allow_loss or jpeg not in codecs or len(codecs) == 1:
        return codecs, []
    remedy = option_text("allow_loss", "alpha")
    warning = f"JPEG can't hold its transparency, so the fallback is PNG; {remedy} gives a JPEG on white"
    return list(dict.fromkeys(CODECS["png"] if codec is jpeg else codec for codec in codecs)), [warning]


def encode_rungs(
    source: SourcePicture,
    widths: Sequence[int],
    codecs: Sequence[Codec],
    layout: Layout,
    options: EncodeOptions,
    run: RunOptions,
) -> tuple[list[Rung], list[str]]:
    """Widest first, and warnings. A format that can't hold the picture is left out, unless none can."""
    meter, done_px = Meter(run.progress, len(codecs) * sum(width**2 for width in widths)), 0
    results, refusals = dict[tuple[int, Codec], Result](), dict[Codec, SkippedError]()
    findings = dict[Codec, _Finding]()

    def report(event: Progress) -> None:
        meter.report(f"{width} px: {event.message}", done_px)

    for width in widths:  # the narrow ones are cheap, so they go first and make the wrong guesses
        picture, analysed = source.at(width), Analysed()
        stored = source.stored if source.is_whole(picture) else None
        as_shown = replace(
            options, target=replace(options.target, viewing=layout.viewing_of(width, width == widths[-1]))
        )
        for codec in [codec for codec in codecs if codec not in refusals]:
            try:
                searches = open_searches(picture, [codec], as_shown, replace(run, progress=report), stored, analysed)
            except SkippedError as refusal:
                refusals[codec] = refusal
                continue
            if codec in findings and codec.format != "jpeg":  # whose probes are too cheap to be worth a looser search
                searches[0].guesses = findings[codec].guesses_for(searches[0])
            result = encoded_result(choose(searches, as_shown, math.inf), picture, as_shown, len(source.stored))
            findings[codec] = _Finding(width, result.ppd, searches[0].findings)
            if not result.target_met and options.on_miss != "best":
                raise LimitError(f"at {width} px, {result.reason}")
            if _may_keep(source, picture, result):
                result = _smaller_of(result, source, codec, as_shown, run)
            results[width, codec] = replace(result, dropped=tuple(sorted({*source.dropped, *result.dropped})))
            done_px += width**2
    if len(refusals) == len(codecs):
        raise refusals[codecs[0]]
    rungs = [Rung(**vars(results[width, codec])) for width in widths[::-1] for codec in codecs if codec not in refusals]
    return rungs, [f"there is no {codec.format}: {refusal}" for codec, refusal in refusals.items()]


def _may_keep(source: SourcePicture, picture: Picture, result: Result) -> bool:
    """Browsers agree on the orientation of a JPEG only."""
    original = source.original
    is_upright = original.format == "jpeg" or original.passthrough.orientation == 1
    is_alike = result.format == original.format and source.is_whole(picture) and picture.extras == original.extras
    return is_alike and is_upright and result.bytes_out >= len(source.stored)


def _smaller_of(result: Result, source: SourcePicture, codec: Codec, options: EncodeOptions, run: RunOptions) -> Result:
    """The source's own coded pixels, where `encode` would keep them."""
    plain = replace(options, format=codec, width=None, height=None, cover=False)
    kept = encode(source.stored, None, "still", plain, replace(run, progress=ignore))
    return kept if kept.bytes_out < result.bytes_out else result

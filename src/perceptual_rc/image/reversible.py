"""`--reversible`: the smallest file that is proved to give back the source."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from perceptual_rc.base.errors import SkippedError
from perceptual_rc.image.choose_format import Choice
from perceptual_rc.image.palette import as_rgba
from perceptual_rc.image.picture import Picture, rescale
from perceptual_rc.image.quality_search import Candidate, QualitySearch
from perceptual_rc.image.read import read_picture


def choose_reversible(searches: Sequence[QualitySearch], source: Picture) -> Choice:
    """`source` was read with `keeps_samples`."""
    found = [(search, candidate) for search in searches if (candidate := _restoring(search, source))]
    if found:
        return Choice(*min(found, key=lambda pair: len(pair[1].data)), "found", probes=len(searches))
    if source.passthrough.is_converted:
        raise SkippedError("its samples are converted as they are read, so no file restores them", "irreversible")
    formats = " or ".join(search.codec.format for search in searches)
    raise SkippedError(f"{formats} can't restore its pixels exactly; png and jxl can", "irreversible")


def _restoring(search: QualitySearch, source: Picture) -> Candidate | None:
    codec = search.codec
    step = replace(codec.grid[-1], lossless=True)
    data, options = search.encoded(step)
    if codec.restores_file:  # which it has proved
        return Candidate(step, options, data, search.metric.distance(source), source.parts, is_repacked=True)
    copy = read_picture(data, keeps_samples=True) if codec.format == "png" else codec.decode(data)
    if source.passthrough.is_converted or not _has_same_samples(source, copy):
        return None
    return Candidate(step, options, data, search.metric.distance(copy), copy.parts, codec.repacks)


def _has_same_samples(source: Picture, copy: Picture) -> bool:
    """Those under transparent pixels count too. Grey may become RGB, and 8 bits may become 16."""
    bits = 8 * max(source.pixels.itemsize, copy.pixels.itemsize)
    before, after = (rescale(as_rgba(each), 8 * each.pixels.itemsize, bits) for each in (source, copy))
    return np.array_equal(before, after)

"""How visible is the difference between two pictures?"""

from typing import Unpack

import numpy as np

from perceptual_rc import audience
from perceptual_rc.api.options import TargetOptions, resolve_target
from perceptual_rc.base.results import Comparison
from perceptual_rc.images.judge import Judge
from perceptual_rc.images.picture import Picture
from perceptual_rc.images.read import Source, read_picture
from perceptual_rc.images.resize import resize

_DETECTION_JND = np.linspace(0, 8, 401)


class Reference:
    """A source, analysed once for any number of comparisons. It holds its own copy, and threads may share it.

    Takes the same target and keywords as `compare`.
    """

    def __init__(self, ref: Source, *, target: audience.Target | None = None, **options: Unpack[TargetOptions]) -> None:
        self._target = resolve_target(target, options)
        self._judge = Judge(read_picture(ref.copy() if isinstance(ref, np.ndarray) else ref), self._target.viewing)

    def compare(self, dist: Source, *, scale: bool = False) -> Comparison:
        """With `scale`, `dist` is first brought to the source's size."""
        source, copy = self._judge.picture, self._copy(dist, scale)
        distance = self._judge.distance(copy)
        unseen = sorted(source.extras | copy.extras)
        return Comparison(
            **vars(self._judge.seen(distance, self._target)),
            width=source.width,
            height=source.height,
            warnings=(*self._judge.warnings, *(f"the comparison leaves out {kind}" for kind in unseen)),
            patches=distance.patches,
        )

    def detection_map(self, dist: Source, *, scale: bool = False) -> np.ndarray:
        """For each pixel, the share of viewers who would notice a patch that was damaged like its surroundings."""
        shares = [audience.noticed_by(jnd, self._target.task) for jnd in _DETECTION_JND]
        jnd = self._judge.pixel_jnd(self._copy(dist, scale))
        return np.asarray(np.interp(jnd, _DETECTION_JND, shares), np.float32)

    def _copy(self, dist: Source, scale: bool) -> Picture:
        copy, source = read_picture(dist), self._judge.picture
        return resize(copy, source.width, source.height) if scale else copy


def compare(
    ref: Source,
    dist: Source,
    *,
    scale: bool = False,
    target: audience.Target | None = None,
    **options: Unpack[TargetOptions],
) -> Comparison:
    """Measure `dist` against `ref`. Each is a path, bytes, a binary file, an array or a PIL image.

    The limit, viewers and screen come from `target`, or from keywords named like the flags: `viewing="phone"`.

    Raises:
        InputError: A picture can't be read, or the sizes differ and `scale` is off.
        UsageError: An option is wrong.
    """
    return Reference(read_picture(ref), target=target, **options).compare(dist, scale=scale)

"""Choose the settings, and leave the encode to another program."""

import inspect
import os
import time
from dataclasses import replace
from typing import Any

from perceptual_rc.api.encode_image import encode_image
from perceptual_rc.api.options import TargetOptions, resolve_decode_limits, resolve_target
from perceptual_rc.audience.misses import as_on_miss
from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.plans import Plan
from perceptual_rc.image.read import Source, read_bytes, read_picture
from perceptual_rc.media_type import is_video

_ONLY_FOR_DELIVERY = ("output", "overwrite", "dry_run", "min_saving", "strip", "deadline")


def plan(source: Source, **keywords: Any) -> Plan:
    """Takes the keywords of `encode_image` or `encode_video`, but for those about the delivered file.

    It costs as much as the encode. A still's plan is always `uniform`: other programs have only the stock encoder.
    """
    started, given = time.perf_counter(), {name: value for name, value in keywords.items() if value is not None}
    if idle := given.keys() & _ONLY_FOR_DELIVERY:
        raise UsageError(f"{min(idle)} has no effect on a plan")
    if as_on_miss(given.get("on_miss", "fail")) == "keep":
        raise UsageError("on_miss must be fail or best for a plan, which has no file to keep")
    loose: TargetOptions = {name: given[name] for name in given.keys() & TargetOptions.__annotations__}  # type: ignore[assignment]
    target, arguments = resolve_target(given.get("target"), loose), None
    with resolve_decode_limits(given).applied():
        if is_video(source):
            from perceptual_rc.api.encode_video import plan_video

            result, arguments = plan_video(source, **given)
        else:
            picture = read_picture(source if (stored := read_bytes(source)) is None else stored)
            if idle := given.keys() - inspect.signature(encode_image).parameters.keys() - loose.keys():
                raise UsageError(f"{min(idle)} has no effect on a still")
            given["uniform"] = True
            result = encode_image(picture, **given)
            result = replace(result, bytes_in=len(stored) if stored else None, _data=None)
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    expected = replace(result, source=name, dry_run=True, seconds=time.perf_counter() - started)
    return Plan(
        expected=expected, target=replace(target, model_version=target._version).to_dict(), _ffmpeg_arguments=arguments
    )

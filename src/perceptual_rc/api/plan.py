"""Choose the settings, and leave the encode to another program."""

import time
from dataclasses import replace
from typing import Any

from perceptual_rc.base.errors import UsageError
from perceptual_rc.base.files import path_text
from perceptual_rc.base.plans import Plan
from perceptual_rc.image.read import Source, read_bytes, read_picture
from perceptual_rc.media_type import is_video
from perceptual_rc.options import DECLARATIONS, split_keywords
from perceptual_rc.pipeline.encode import encode
from perceptual_rc.pipeline.policy import with_growth_warning

_ONLY_FOR_DELIVERY = {"output", "overwrite", "dry_run", "deadline", "config"}.union(
    name for name, declaration in DECLARATIONS.items() if not declaration.is_for_plans
)


def plan(source: Source, **keywords: Any) -> Plan:
    """Takes the keywords of `encode_image` or `encode_video`, but for those about the delivered file.

    It costs as much as the encode. A still's plan is always `uniform`: other programs have only the stock encoder.
    """
    started, given = time.perf_counter(), {name: value for name, value in keywords.items() if value is not None}
    if idle := given.keys() & _ONLY_FOR_DELIVERY:
        raise UsageError(f"{min(idle)} has no effect on a plan")
    options, run = split_keywords(given, "video" if is_video(source) else "still")
    if options.on_miss == "keep":
        raise UsageError("on_miss must be fail or best for a plan, which has no file to keep")
    with options.decode_limits.applied():
        if is_video(source):
            from perceptual_rc.video.choose_encoder import with_container_of
            from perceptual_rc.video.job import VideoJob

            result, arguments = VideoJob(source, None, with_container_of(None, options), run).plan()
            result = with_growth_warning(result)
        else:
            picture = read_picture(source if (stored := read_bytes(source)) is None else stored)
            result, arguments = encode(picture, None, "still", replace(options, uniform=True), run), None
            result = replace(result, bytes_in=len(stored) if stored else None, _data=None)
    expected = replace(result, source=path_text(source), dry_run=True, seconds=time.perf_counter() - started)
    target = replace(options.target, model_version=options.target._version)
    return Plan(expected=expected, target=target.to_dict(), _ffmpeg_arguments=arguments)

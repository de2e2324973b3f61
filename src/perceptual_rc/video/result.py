"""What is said of a finished video: the new file, or the source that stands."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

import av

from perceptual_rc.audience import Target
from perceptual_rc.audience.misses import miss_text
from perceptual_rc.audience.verdict import judge, load
from perceptual_rc.base.deadline import MISSES
from perceptual_rc.base.errors import LimitError, option_text
from perceptual_rc.base.results import Result, Shot
from perceptual_rc.metadata.video_tags import carried_tags
from perceptual_rc.video.containers.xmp_and_avchd import carried_xmp
from perceptual_rc.video.decode.demux import open_media
from perceptual_rc.video.decode.source import Source
from perceptual_rc.video.output_config import Recipe
from perceptual_rc.video.ratecontrol.chunk_search import Task
from perceptual_rc.video.ratecontrol.chunk_store import Chunk
from perceptual_rc.video.request import CONTAINERS

_ANY_TYPE = "application/octet-stream"


def miss_of(task: Task, chunk: Chunk) -> LimitError | None:
    shot, score = max(zip(task.shots, chunk.scores, strict=True), key=lambda pair: load(task.target, *pair[1]))
    if load(task.target, *score) <= 1:
        return None
    if chunk.ending == "out-of-time":
        return task.deadline.miss()
    recipe = task.recipe
    nearest = f"{recipe.encoder.codec} at {recipe.tuning.rate_control} {chunk.setting:g}"
    text = miss_text(task.target, nearest, *score, is_plateau=chunk.ending == "plateau")
    cause = "the bitrate cap broke the limit; under it, " if chunk.is_capped else ""
    remedy = "" if chunk.is_capped else _pix_fmt_remedy(recipe)
    return LimitError(f"in the shot at {shot.times[0]:.2f} s, {cause}{text}{remedy}")


def _pix_fmt_remedy(recipe: Recipe) -> str:
    """Where the output has coarser samples than the source, no setting can make up for them."""
    source, coded = recipe.source.layout, recipe.coded
    depth = "10le" * (source.bits > 8)
    if coded.chroma == "4:2:0" and source.chroma in ("RGB", "4:4:4", "4:2:2"):
        cause, pix_fmt = "4:2:0 blurs its colour", f"yuv{422 if source.chroma == '4:2:2' else 444}p{depth}"
    elif coded.bits == 8:
        cause, pix_fmt = "8 bits may be too few for it", f"{coded.pix_fmt}10le"
    else:
        return ""
    offered = [format.name for format in av.Codec(recipe.encoder.name, "w").video_formats or ()]
    codec = "" if pix_fmt in offered else f" with {option_text('codec', 'hevc')}"
    return f"; {cause}, so try {option_text('pix_fmt', pix_fmt)}{codec}"


def encoded(tasks: Sequence[Task], chunks: Sequence[Chunk], bytes_in: int | None, bytes_out: int) -> Result:
    recipe, target = tasks[0].recipe, tasks[0].target
    shots = tuple(
        Shot(
            start_frame=shot.start,
            start_time=float(shot.times[0]),
            frames=len(shot),
            setting=chunk.setting,
            **score._asdict(),
        )
        for task, chunk in zip(tasks, chunks, strict=True)
        for shot, score in zip(task.shots, chunk.scores, strict=True)
    )
    setting = statistics.median(shot.setting for shot in shots)
    worst = max(shot.jnd for shot in shots), max(shot.worst_patch_jnd for shot in shots)
    width, height = recipe.source.upright(*recipe.coded.size)
    result = Result(
        **vars(judge(target, *worst, recipe.ppd(target.viewing))),
        format=recipe.container,
        mime_type=CONTAINERS.get(recipe.container, _ANY_TYPE),
        width=int(width),
        height=int(height),
        bytes_in=bytes_in,
        bytes_out=bytes_out,
        encoder=f"{recipe.encoder.name} (FFmpeg {av.ffmpeg_version_info})",
        setting_name=recipe.tuning.rate_control,
        setting=setting,
        encoder_options=encoder_options(recipe, setting, tasks[0].threads),
        probes=sum(chunk.probes for chunk in chunks),
        codec=recipe.encoder.codec,
        shots=shots,
    )
    miss = miss_of(
        *max(zip(tasks, chunks, strict=True), key=lambda pair: max(load(target, *s) for s in pair[1].scores))
    )
    return replace(result, reason=str(miss), reason_code=miss.reason_code) if miss else result


def kept(source: Source, target: Target, size_bytes: int, reason: str, reason_code: str, probes: int) -> Result:
    width, height = source.upright(*source.layout.size)
    ppd = target.viewing.video_ppd(*source.shown_size(source.layout))
    seen = judge(target, 0, 0, ppd)
    return Result(
        **vars(replace(seen, target_met=reason_code not in MISSES)),
        status="kept",
        reason=reason,
        reason_code=reason_code,
        format=source.container,
        mime_type=CONTAINERS.get(source.container, _ANY_TYPE),
        width=int(width),
        height=int(height),
        bytes_in=size_bytes,
        bytes_out=size_bytes,
        probes=probes,
        codec=source.codec,
    )


def has_stripped_tags(recipe: Recipe) -> bool:
    with open_media(recipe.source.path) as media:
        tags = dict(media.metadata)
    has_xmp = carried_xmp(recipe.source.xmp, recipe.strip) != recipe.source.xmp
    return has_xmp or carried_tags(tags, recipe.strip) != carried_tags(tags, ())


def encoder_options(recipe: Recipe, setting: float, threads: int) -> dict[str, str]:
    """As FFmpeg takes them."""
    return {"pix_fmt": recipe.coded.pix_fmt, **recipe.encoder.options(setting, recipe.tuning, threads)}

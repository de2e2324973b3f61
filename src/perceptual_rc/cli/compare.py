"""`perceptual-rc compare`"""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.errors import naming
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import Exit, audience_text, say, say_json, warn
from perceptual_rc.cli.plan import read_plan
from perceptual_rc.cli.progress import shown_progress

Size = tuple[int, int]
Drawing = Callable[[], bytes]


@click.command(cls=flags.Command)
@click.argument("ref")
@click.argument("dist")
@click.option("--scale", is_flag=True, help="Bring DIST to REF's size first.")
@flags.png_output("--heatmap", "--plot", help="Draw where the difference shows, and in a video when.")
@click.option("--plan", metavar="FILE.json", help="Take the limit, viewers, screen and size from this plan.")
@flags.limit
@flags.viewers
@flags.decode_limits
@flags.as_json
def compare(
    ref: str, dist: str, scale: bool, heatmap: Path | None, plan: str | None, as_json: bool, **options: Any
) -> Exit:
    """Say how many people would notice that DIST is not REF: two stills, or two videos.

    If a limit is named and not met, the exit status is 3.
    """
    from perceptual_rc.media_type import is_video
    from perceptual_rc.options import LIMITS, resolve_decode_limits, resolve_target

    destination = flags.plot_destination(heatmap, ref, dist)
    with naming(plan or ""):
        made = read_plan(plan) if plan else None
        planned = prc.Target.from_dict(made.target) if made else None
    size = (made.expected.width, made.expected.height) if made else None
    target = resolve_target(planned, options)
    has_limit = plan or any(options[name] is not None for name in LIMITS)
    with resolve_decode_limits(options).applied():
        score, draw = (_videos if is_video(ref) else _stills)(ref, dist, scale, target, size)
    if destination:
        destination.write(draw())
    warn(score.warnings)
    if as_json:
        say_json(score.to_dict())
    else:
        say(f"{audience_text(score)}, {score.task} at {score.ppd:.4g} px/deg ({score.basis})")
        opinion = f"opinion score down {score.delta_mos:.2f}, level {score.level}"
        say(f"worst patch {score.worst_patch_jnd:.2f} JND, {opinion}")
        if score.timeline and score.jnd:
            worst = max(score.timeline, key=lambda window: window.jnd)
            say(f"worst from {worst.start_time:.2f} to {worst.end_time:.2f} s, of {score.frames} frames")
        if has_limit:
            say(
                f"limit {'met' if score.target_met else 'NOT met'}: {score.limited_by} allows {score.limit_jnd:.3g} JND"
            )
    return Exit.LIMIT_NOT_MET if has_limit and not score.target_met else Exit.DONE


def _stills(
    ref: str, dist: str, scale: bool, target: "prc.Target", size: Size | None
) -> tuple["prc.Comparison", Drawing]:
    from perceptual_rc.api.compare import still_copy
    from perceptual_rc.image.resize import resize

    with naming(ref):
        source = still_copy(ref)
        source = resize(source, *size) if size else source
    with naming(dist):
        copy = still_copy(dist)
    reference = prc.Reference(source, target=target)
    score = reference.compare(copy, scale=scale)

    def draw() -> bytes:
        from perceptual_rc.report.heatmap import draw_heatmap

        return draw_heatmap(source, score, reference.detection_map(copy, scale=scale), target)

    return score, draw


def _videos(
    ref: str, dist: str, scale: bool, target: "prc.Target", size: Size | None
) -> tuple["prc.Comparison", Drawing]:
    from perceptual_rc.api.compare import video_copy, video_metric

    with shown_progress() as progress:
        with naming(ref):
            metric = video_metric(ref, target, progress)
            # A planned size that is no smaller is the source's own, with any padding.
            if size and math.prod(size) < math.prod(metric.clip.source.video_format.size):
                metric = replace(metric, size=size)
        with naming(dist):
            copy = video_copy(dist, progress)
        score, worst_moment = metric.compare(copy, scale, progress)

    def draw() -> bytes:
        from perceptual_rc.report.timeline import draw_timeline

        return draw_timeline(score, worst_moment(), metric.target)

    return score, draw

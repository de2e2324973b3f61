"""`perceptual-rc compare`"""

from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.errors import naming
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import Exit, audience_text, say, say_json, warn
from perceptual_rc.cli.plan import read_plan
from perceptual_rc.cli.progress import shown_progress

_MOST_LISTED_RUNS = 5


@click.command(cls=flags.Command)
@click.argument("ref")
@click.argument("dist")
@click.option("--scale", is_flag=True, help="Bring DIST to REF's size first.")
@click.option(
    "--align", is_flag=True, help="Pair frames by time and content: for an offset, lost frames or another rate."
)
@click.option("--worst", type=click.IntRange(1), metavar="N", help="List the N worst moments, or patches of a still.")
@click.option("--report", metavar="FILE.html", help="Write a page that toggles between REF and DIST at the worst.")
@flags.png_output("--heatmap", "--plot", help="Draw where the difference shows, and in a video when.")
@click.option("--plan", metavar="FILE.json", help="Take the limit, viewers, screen and size from this plan.")
@flags.limit
@flags.viewers
@flags.decode_limits
@flags.as_json
def compare(
    ref: str,
    dist: str,
    scale: bool,
    align: bool,
    worst: int | None,
    report: str | None,
    heatmap: Path | None,
    plan: str | None,
    as_json: bool,
    **options: Any,
) -> Exit:
    """Say how many people would notice that DIST is not REF: two stills, or two videos.

    If a limit is named and not met, the exit status is 3.
    """
    from perceptual_rc.options import LIMITS, resolve_decode_limits, resolve_target
    from perceptual_rc.report.compare import CompareJob

    with naming(plan or ""):
        made = read_plan(plan) if plan else None
        planned = prc.Target.from_dict(made.target) if made else None
    size = (made.expected.width, made.expected.height) if made else None
    target = resolve_target(planned, options)
    has_limit = plan or any(options[name] is not None for name in LIMITS)
    with resolve_decode_limits(options).applied(), shown_progress() as progress:
        score = CompareJob(target, progress, scale, align, worst, size).run(ref, dist, report, heatmap)
    warn(score.warnings)
    if as_json:
        say_json(score.to_dict())
    else:
        _say_score(score)
        if align:
            _say_alignment(score)
        if worst:
            _say_worst(score)
        if has_limit:
            say(
                f"limit {'met' if score.target_met else 'NOT met'}: {score.limited_by} allows {score.limit_jnd:.3g} JND"
            )
    return Exit.LIMIT_NOT_MET if has_limit and not score.target_met else Exit.DONE


def _say_score(score: "prc.Comparison") -> None:
    say(f"{audience_text(score)}, {score.task} at {score.ppd:.4g} px/deg ({score.basis})")
    say(f"worst patch {score.worst_patch_jnd:.2f} JND, opinion score down {score.delta_mos:.2f}, level {score.level}")
    if score.timeline and score.jnd:
        worst = max(score.timeline, key=lambda window: window.jnd)
        say(f"worst from {worst.start_time:.2f} to {worst.end_time:.2f} s, of {score.frames} frames")


def _say_alignment(score: "prc.Comparison") -> None:
    from perceptual_rc.report.document import counted

    offset = score.offset_frames or 0
    start = f"{counted(abs(offset), 'frame')} {'after' if offset > 0 else 'before'}" if offset else "with"
    say(f"DIST starts {start} REF; {counted(score.unmatched_frames, 'frame')} unmatched")
    for run in score.unmatched[:_MOST_LISTED_RUNS]:
        where = f"from frame {run.start_frame}, at {run.start_time:.2f} s"
        say(f"  only in {run.video.upper()}: {counted(run.frames, 'frame')} {where}")
    if len(score.unmatched) > _MOST_LISTED_RUNS:
        say(f"  and {len(score.unmatched) - _MOST_LISTED_RUNS} more, which --json lists")


def _say_worst(score: "prc.Comparison") -> None:
    for rank, moment in enumerate(score.worst, 1):
        when = "" if moment.time is None else f" at {moment.time:.2f} s (frame {moment.frame})"
        left, top, width, height = moment.box
        say(f"{rank}. {moment.jnd:.2f} JND{when}, in the {width}×{height} patch at x {left}, y {top}")

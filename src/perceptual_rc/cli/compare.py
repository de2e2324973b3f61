"""`perceptual-rc compare`"""

from pathlib import Path
from typing import Any

import click

import perceptual_rc as prc
from perceptual_rc.base.files import Destination
from perceptual_rc.cli import flags
from perceptual_rc.cli.output import Exit, audience_text, complain, naming, say, say_json


@click.command()
@click.argument("ref")
@click.argument("dist")
@click.option("--scale", is_flag=True, help="Bring DIST to REF's size first.")
@flags.png_output("--heatmap", "Draw where the difference shows.")
@flags.limit
@flags.viewers
@flags.as_json
def compare(ref: str, dist: str, scale: bool, heatmap: Path | None, as_json: bool, **options: Any) -> Exit:
    """Say how many people would notice that DIST is not REF.

    If a limit is named and not met, the exit status is 3.
    """
    from perceptual_rc.api.options import LIMITS, resolve_target
    from perceptual_rc.images.read import read_picture

    target = resolve_target(None, options)  # type: ignore[arg-type]
    has_limit = any(options[name] is not None for name in LIMITS)
    with naming(ref):
        source = read_picture(ref)
    with naming(dist):
        copy = read_picture(dist)
    reference = prc.Reference(source, target=target)
    seen = reference.compare(copy, scale=scale)
    if heatmap:
        from perceptual_rc.report.heatmap import draw_heatmap

        drawn = draw_heatmap(source, seen, reference.detection_map(copy, scale=scale), target)
        Destination(heatmap, overwrite=True, protected=[ref, dist]).write(drawn)
    for warning in seen.warnings:
        complain(f"warning: {warning}")
    if as_json:
        say_json(seen.to_dict())
    else:
        say(f"{audience_text(seen)}, {seen.task} at {seen.ppd:.4g} px/deg ({seen.basis})")
        say(f"worst patch {seen.worst_patch_jnd:.2f} JND, opinion score down {seen.delta_mos:.2f}, level {seen.level}")
        if has_limit:
            say(f"limit {'met' if seen.target_met else 'NOT met'}: {seen.limited_by} allows {seen.limit_jnd:.3g} JND")
    return Exit.LIMIT_NOT_MET if has_limit and not seen.target_met else Exit.DONE

"""A video's JND against one setting for all of it. A long video is sampled at its hardest parts."""

import functools
import math
from collections.abc import Sequence

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio, score_of
from perceptual_rc.base.progress import Listener, Progress
from perceptual_rc.base.results import Point, Staircase
from perceptual_rc.search import Reading, search
from perceptual_rc.video.calibration_warnings import calibration_warnings
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.decode.shots import hardest_part, shots
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.probe import probe_setting
from perceptual_rc.video.result import encoder_options

_PARTS, _PART_SECONDS = 3, 1.5


def staircase(
    clip: Clip, config: OutputConfig, targets: Sequence[Target], threads: int, progress: Listener
) -> Staircase:
    """`targets` are the levels from 0 up."""
    conditions, name = targets[0]._conditions, config.encoder_config.rate_control
    parts, ppd, curve = _sample(clip), config.ppd(conditions.viewing), config.encoder.curve
    grid = [int(setting) for setting in config.encoder.grid(name) if setting == int(setting)]
    tried: dict[int, tuple[float, float, int]] = {}

    def measure(setting: int) -> tuple[float, float, int]:
        if setting not in tried:
            progress(Progress(message=f"trying {config.codec.name} at {name} {setting}"))
            sizes: list[int] = []
            probe_result = functools.partial(
                probe_setting,
                conditions=conditions,
                threads=threads,
                on_packet=lambda packet: sizes.append(len(packet.data)),
            )
            score = [
                probe_result(config, [part], config.reference_frames(part, threads), setting).scores[0]
                for part in parts
            ]
            tried[setting] = max(s.jnd for s in score), max(s.worst_patch_jnd for s in score), sum(sizes)
        return tried[setting]

    def probe(target: Target, step: int) -> Reading:
        jnd, worst_patch_jnd, size = measure(grid[step])
        return Reading(limit_ratio(target, jnd, worst_patch_jnd), size)

    def point(setting: int, level: int | None = None) -> Point:
        score = score_of(targets[0], *tried[setting][:2], ppd)
        level = score.level if level is None else level
        return Point(
            setting=setting, bytes_out=tried[setting][2], jnd=score.jnd, noticed_by=score.noticed_by, level=level
        )

    stairs: dict[int, int] = {}
    guess = curve.setting_for(targets[0].limit_jnd, ppd)
    for level, target in enumerate(targets):
        guess = curve.moved(guess, math.log(target.limit_jnd / targets[max(0, level - 1)].limit_jnd))
        expected = (curve.at(grid) - curve.at(guess)).tolist()
        found = search(expected, functools.partial(probe, target), exact=True)
        guess = grid[found.step]
        if found.stop_reason == "found":
            stairs.setdefault(grid[found.step], level)
    higher = round(curve.moved(min(tried), -1))
    score = score_of(targets[0], *measure(higher)[:2], ppd)

    frames = sum(map(len, parts))
    sampled = [f"JND and sizes are those of its hardest {frames} frames, of {len(clip)}"] * (frames < len(clip))
    return Staircase(
        codec=config.codec.name,
        setting_name=name,
        encoder_options={key: value for key, value in encoder_options(config, higher, threads).items() if key != name},
        task=score.task,
        ppd=score.ppd,
        model=score.model,
        basis=score.basis,
        warnings=(*calibration_warnings(targets[0], ppd, clip.source, params=config.encoder_config.params), *sampled),
        levels=tuple(point(setting, level) for setting, level in stairs.items()),
        curve=tuple(map(point, sorted(tried, reverse=True))),
    )


def _sample(clip: Clip) -> list[Clip]:
    frames = math.ceil(_PART_SECONDS * clip.source.rate)
    if len(clip) <= _PARTS * frames:
        return shots(clip)
    parts = [hardest_part(shot, frames) if len(shot) > frames else shot for shot in shots(clip)]
    return sorted(parts, key=lambda part: part.records["change"][1:].sum() / len(part))[-_PARTS:]

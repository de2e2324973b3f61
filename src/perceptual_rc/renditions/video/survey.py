"""Probe the hardest half second of each chunk at every size, so that rungs can be planned before they are encoded."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import av
import numpy as np

from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.files import Destination
from perceptual_rc.base.progress import Listener
from perceptual_rc.options import RunOptions
from perceptual_rc.renditions.video.estimate import Estimate
from perceptual_rc.video.encoders.packets import Packet
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk import Chunk
from perceptual_rc.video.ratecontrol.chunk_search import part_to_probe
from perceptual_rc.video.ratecontrol.chunk_store import ChunkStore
from perceptual_rc.video.ratecontrol.probe import probe_setting, score_shots
from perceptual_rc.video.ratecontrol.schedule import ChunkWork, chunk_by_chunk
from perceptual_rc.video.video_format import planes_of

# One estimate for each size, from the largest down to the last that is sharp enough for the lowest rung.
ChunkSurvey = Sequence[Estimate]

_TYPICAL_BITRATE_SLOPE = -1.2
_JND_SLOPES, _BITRATE_SLOPES = (0.4, 2), (-2.5, -0.3)
_LEAST_WAY = 0.5  # between two probes that give a slope
_MOST_SCALING_SHARE = 0.9  # of a rung's distance


def survey(
    chunks: Sequence[Chunk],
    configs: Sequence[OutputConfig],
    most_jnd: float,
    store: ChunkStore,
    run: RunOptions,
    progress: Listener,
) -> list[ChunkSurvey]:
    def path_of(chunk: Chunk) -> Path:
        return store.folder / f"{chunk.key_with(most_jnd, [config.coded for config in configs])}.survey"

    def work_for(chunk: Chunk, before: Sequence[ChunkSurvey]) -> ChunkWork[ChunkSurvey]:
        usable = configs[: min(map(len, before), default=None)]  # a size must do for every chunk
        return partial(_survey_chunk, chunk, usable, most_jnd, path_of(chunk))

    stored: dict[str, ChunkSurvey] = {
        chunk.key: [Estimate(*row) for row in json.loads(path.read_bytes())]
        for chunk in chunks
        if (path := path_of(chunk)).exists()
    }
    return list(chunk_by_chunk(chunks, stored, work_for, run.executor, run.jobs, progress))


def _survey_chunk(
    chunk: Chunk, configs: Sequence[OutputConfig], most_jnd: float, path: Path, on_frame: Callable[[], object]
) -> ChunkSurvey:
    """Each size has its own slopes: a smaller one gains on the larger as the quality falls."""
    part, limit_jnd = _Part(chunk, on_frame), chunk.target.limit_jnd
    largest, *smaller = configs
    typical = chunk.curve.setting_for(limit_jnd, largest.ppd(chunk.target.viewing))
    first = part.probe(largest, typical, part.scaling_jnd(largest))
    estimates = [part.with_slopes(first, largest, limit_jnd, most_jnd)]
    for config in smaller:
        scaling_jnd, above = part.scaling_jnd(config), estimates[-1]
        if scaling_jnd > _MOST_SCALING_SHARE * most_jnd:
            break
        likely_jnd = min(max(2 * scaling_jnd, 2 * limit_jnd), most_jnd)  # where this size may be the cheapest
        setting = chunk.curve.moved(above.setting_for(likely_jnd, chunk.curve), -_LEAST_WAY)
        slopes = {"jnd_slope": above.jnd_slope, "bitrate_slope": above.bitrate_slope}
        first = replace(part.probe(config, setting, scaling_jnd), **slopes)
        estimates.append(part.with_slopes(first, config, likely_jnd, most_jnd))
    Destination(path, overwrite=True).write(json.dumps(list(map(astuple, estimates))).encode())
    return estimates


class _Part:
    def __init__(self, chunk: Chunk, on_frame: Callable[[], object]) -> None:
        self._chunk, self._on_frame = chunk, on_frame
        self._clip = part_to_probe(max(chunk.shots, key=len))
        self._frames: list[av.VideoFrame] = list(chunk.config.reference_frames(self._clip, chunk.threads))

    def scaling_jnd(self, config: OutputConfig) -> float:
        if not config.is_scaled_back:
            return 0
        target, copies = self._chunk.target, config.from_coded.run(config.to_coded.run(self._frames))
        pairs = ((planes_of(source), planes_of(copy)) for source, copy in zip(self._frames, copies, strict=True))
        codings = config.reference.coding(), config.coded.coding()
        return score_shots([self._clip], pairs, codings, config.ppd(target.viewing), target._conditions)[0].jnd

    def probe(self, config: OutputConfig, near_setting: float, scaling_jnd: float) -> Estimate:
        """With typical slopes."""
        chunk, sizes = self._chunk, []

        def on_packet(packet: Packet) -> None:
            sizes.append(len(packet.data))
            self._on_frame()

        setting = min(chunk.grid, key=lambda each: abs(each - near_setting))
        (score,) = probe_setting(
            config,
            [self._clip],
            self._frames,
            setting,
            conditions=chunk.target._conditions,
            threads=chunk.threads,
            on_packet=on_packet,
        ).shot_scores
        strictest_jnd = limit_ratio(chunk.target, score.jnd, score.worst_patch_jnd) * chunk.target.limit_jnd
        patch_excess = max(1, strictest_jnd / max(score.jnd, 1e-3))
        return Estimate(scaling_jnd, setting, score.jnd, self._bitrate(sizes), 1, _TYPICAL_BITRATE_SLOPE, patch_excess)

    def with_slopes(self, first: Estimate, config: OutputConfig, least_jnd: float, most_jnd: float) -> Estimate:
        """From a second probe, so that the two span the better half of that range. The one near its top is kept."""
        curve = self._chunk.curve
        top, middle = (first.setting_for(jnd, curve) for jnd in (least_jnd, (least_jnd + most_jnd) / 2))
        is_near_top = curve.at(first.setting) < curve.at(top) + _LEAST_WAY
        wanted = middle if is_near_top else top
        if abs(curve.at(wanted) - curve.at(first.setting)) < _LEAST_WAY / 2:
            return first
        second = self.probe(config, wanted, first.scaling_jnd)
        if not (way := float(curve.at(second.setting) - curve.at(first.setting))):
            return first
        return replace(
            first if is_near_top else second,
            jnd_slope=float(np.clip(math.log(second.coding_jnd / first.coding_jnd) / way, *_JND_SLOPES)),
            bitrate_slope=float(np.clip(math.log(second.bitrate / first.bitrate) / way, *_BITRATE_SLOPES)),
        )

    def _bitrate(self, packet_bytes: Sequence[int]) -> float:
        """Of the whole chunk, in which keyframes are rarer than in the part."""
        keyframes, clip = 1 + len(self._chunk.keyframes), self._chunk.clip
        others_bytes = np.mean(packet_bytes[1:] or [0]) * (len(clip) - keyframes)
        return float(8 * (keyframes * packet_bytes[0] + others_bytes) / clip.seconds.sum())

"""A run of frames that gets one setting, and the limits that it must meet."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

from perceptual_rc.audience import Target
from perceptual_rc.audience.verdict import limit_ratio
from perceptual_rc.base.deadline import NO_DEADLINE, Deadline
from perceptual_rc.video.decode.clip import Clip
from perceptual_rc.video.encoders.base import Curve
from perceptual_rc.video.output_config import OutputConfig
from perceptual_rc.video.ratecontrol.chunk_store import ShotScore
from perceptual_rc.video.ratecontrol.vbv import SegmentCap, vbv_ratio


@dataclass(frozen=True)
class Chunk:
    """`shots` are the parts of `clip` that are judged apart: one, unless a setting must span a cut."""

    key: str
    config: OutputConfig
    clip: Clip
    shots: Sequence[Clip]
    keyframes: frozenset[int]
    target: Target
    exact: bool
    threads: int
    deadline: Deadline = NO_DEADLINE
    min_vmaf: float | None = None
    segment_cap: SegmentCap | None = None
    # A miss costs a whole encode, so the aim is a little under the limit, and a pass that is near enough is taken.
    aimed_ratio: float = 0.93
    near_enough_ratio: float = 0.78
    jnd_slope: float = 1.2  # over that of the encoder's curve, which is fitted to a wider range than a search covers

    @property
    def grid(self) -> Sequence[float]:
        return self.config.encoder.grid(self.config.encoder_config.rate_control)

    @property
    def curve(self) -> Curve:
        return self.config.encoder.curve

    @property
    def local_curve(self) -> Curve:
        """For steps from one measurement to the next."""
        return Curve(self.curve.settings, [self.jnd_slope * each for each in self.curve.log_jnds])

    def key_with(self, *details: object) -> str:
        """For other work on the same frames."""
        return hashlib.sha256(repr((self.key, details)).encode()).hexdigest()[: len(self.key)]

    def cap_ratio(self, packet_bytes: Sequence[int]) -> float:
        """Up to 1 holds the bitrate cap."""
        vbv, seconds = self.config.encoder_config.vbv, self.clip.seconds.tolist()
        if self.segment_cap:
            return self.segment_cap.ratio(packet_bytes, seconds)
        return vbv_ratio(vbv, packet_bytes, seconds) if vbv else 0

    def limit_ratio(self, score: ShotScore) -> float:
        """By the stricter of the target and the least VMAF."""
        by_vmaf = (100 - score.vmaf) / (100 - self.min_vmaf) if self.min_vmaf and score.vmaf is not None else 0
        return max(limit_ratio(self.target, score.jnd, score.worst_patch_jnd), by_vmaf)

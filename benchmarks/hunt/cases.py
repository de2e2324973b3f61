"""One scene through one codec, and what every measure makes of the file."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.calibration.gradients import decoded
from benchmarks.clips import read_frames, to_rgb, to_yuv, write_lossless
from benchmarks.hunt.alarms import alarms
from benchmarks.hunt.scenes import CLIP_FPS, CLIP_FRAMES, KNOBS, MOTIONS, SCENES, as_bytes, moved
from benchmarks.judges import DESKTOP_PPD

STILL_FORMATS, VIDEO_CODECS = ("jpeg", "webp", "avif", "jxl"), ("h264", "av1")
FAILING_JND = 1.5  # a file made for this limit is well over the default one, still or moving
JUDGED_FRAME = CLIP_FRAMES - 3


@dataclass(frozen=True)
class Case:
    scene: str
    codec: str
    motion: str | None
    knobs: tuple[float, ...]
    seed: int
    is_failing: bool

    @classmethod
    def drawn(cls, scene: str, codec: str, is_failing: bool, rng: np.random.Generator) -> "Case":
        motion = str(rng.choice(list(MOTIONS))) if codec in VIDEO_CODECS else None
        return cls(scene, codec, motion, tuple(rng.random(KNOBS).round(2)), int(rng.integers(1 << 16)), is_failing)

    def nudged(self, rng: np.random.Generator) -> "Case":
        return replace(self, knobs=tuple(np.clip(self.knobs + rng.normal(0, 0.2, KNOBS), 0, 1).round(2)))

    @property
    def title(self) -> str:
        knobs = " ".join(f"{knob:g}" for knob in self.knobs)
        return f"{', '.join(filter(None, (self.scene, self.motion, self.codec)))} (seed {self.seed}, knobs {knobs})"


@dataclass(frozen=True, eq=False)
class Finding:
    case: Case
    result: prc.Result
    ref: np.ndarray  # of a clip, one frame
    dist: np.ndarray
    alarms: dict[str, float]


def tried(case: Case, data: Path, model_version: int | None) -> Finding:
    scene = SCENES[case.scene](data, case.knobs, np.random.default_rng(case.seed))
    asked = {"ppd": DESKTOP_PPD, "model_version": model_version, "on_miss": "best"}
    asked |= {"max_jnd": FAILING_JND} if case.is_failing else {}
    if case.motion is None:
        result = prc.encode_image(ref := as_bytes(scene), format=case.codec, **asked)
        dist = decoded(result)
    else:
        with tempfile.TemporaryDirectory() as folder:
            source = write_lossless(Path(folder, "source.y4m"), map(to_yuv, moved(scene, case.motion)), CLIP_FPS)
            result = prc.encode_video(source, Path(folder, "copy.mp4"), codec=case.codec, jobs=1, **asked)
            ref, dist = (to_rgb(next(read_frames(Path(path), JUDGED_FRAME))) for path in (source, result.output))
    return Finding(case, result, ref, dist, alarms(ref, dist))

"""Where x264 at a fixed QP of 27 lands. In VideoSet, a quarter of viewers notice there."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

import perceptual_rc as prc
from benchmarks.clips import clip_paths, from_packed, read_frames, to_rgb, to_yuv
from benchmarks.motion.stimuli import CODINGS, through_codec
from perceptual_rc.video.video_format import planes_of
from perceptual_rc.vision.display import Display
from perceptual_rc.vision.model import load_moving_model
from perceptual_rc.vision.motion import FramePair, score_shot

FRAMES, FPS = 25, 25
LEAST_HEIGHT = 720  # of the VideoSet clips whose answers we have
VIDEOSET_QP, VIDEOSET_PPD = 27, 60.0  # the distance is assumed


def large_clips(data: Path) -> Iterator[tuple[str, np.ndarray]]:
    """The first second of each, as packed 4:2:0 frames. VideoSet has no screen recordings."""
    for path in clip_paths(data):
        if next(read_frames(path)).height >= LEAST_HEIGHT and not path.name.startswith("screen"):
            yield path.stem, np.array([to_yuv(to_rgb(frame)).to_ndarray() for frame in read_frames(path, 0, FRAMES)])


def at_fixed_qp(clip: np.ndarray, qp: int, ppds: Sequence[float]) -> list[float]:
    frames = zip(clip, through_codec(clip, "h264", FPS, {"qp": str(qp)}), strict=True)
    pairs = [FramePair(*(planes_of(from_packed(planes)) for planes in pair), 1 / FPS) for pair in frames]
    return [score_shot(pairs, CODINGS, ppd, Display(), load_moving_model()).jnd for ppd in ppds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    rows = []
    for name, clip in large_clips(parser.parse_args().data):
        desktop_ppd = prc.Viewing().video_ppd(clip.shape[2], clip.shape[1] * 2 // 3)
        rows.append(at_fixed_qp(clip, VIDEOSET_QP, [desktop_ppd, VIDEOSET_PPD]))
        print(name, np.round(rows[-1], 2))
    for where, jnd in zip(("on a desktop", f"at {VIDEOSET_PPD:g} px/deg"), np.median(rows, axis=0), strict=True):
        print(f"The median {where}: {jnd:.2f} JND, noticed by {prc.audience.noticed_by(jnd, video=True):.0%}")


if __name__ == "__main__":
    main()

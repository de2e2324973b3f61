"""Where x264 at a fixed QP of 27 lands. In VideoSet, a quarter of viewers notice there."""

import numpy as np

import perceptual_rc as prc
from benchmarks.clips import clip_paths, from_packed, read_frames, to_rgb, to_yuv, write_lossless
from benchmarks.motion.stimuli import through_codec
from benchmarks.video.sources import folders

FRAMES, FPS = 40, 25
LEAST_HEIGHT = 720  # of the VideoSet clips whose answers we have


def main() -> None:
    data, cache = folders(__doc__)
    rows = []
    for path in clip_paths(data):
        if next(read_frames(path)).height >= LEAST_HEIGHT:
            ref = np.array([to_yuv(to_rgb(frame)).to_ndarray() for frame in read_frames(path, 0, FRAMES)])
            pair = ref, through_codec(ref, "h264", FPS, {"qp": "27"})
            files = [
                write_lossless(cache / f"qp27-{n}.y4m", map(from_packed, each), FPS) for n, each in enumerate(pair)
            ]
            seen = [prc.compare(*files, **screen) for screen in ({}, {"ppd": 60})]
            rows.append([value for each in seen for value in (each.jnd, each.noticed_by)])
            print(path.stem, np.round(rows[-1], 2))
    print("Medians: {:.2f} JND and {:.0%} on a desktop; {:.2f} JND and {:.0%} at 60 px/deg".format(*np.median(rows, 0)))


if __name__ == "__main__":
    main()

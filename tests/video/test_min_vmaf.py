"""A house rule for VMAF, beside the limit."""

import contextlib

import numpy as np
import pytest

import perceptual_rc as prc
from benchmarks import judges
from tests.support import clips

QUICK = {"preset": "veryfast", "jobs": 1, "codec": "h264", "max_jnd": 4, "ppd": 120}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return clips.write(tmp_path_factory.mktemp("vmaf") / "in.mkv", clips.montage(9, 9))


@pytest.mark.parametrize("uniform", [False, True])
def test_each_shot_holds_it(source, tmp_path, uniform):
    free = prc.encode_video(source, tmp_path / "free.mp4", uniform=uniform, **QUICK)
    held = prc.encode_video(source, tmp_path / "held.mp4", uniform=uniform, min_vmaf=96, **QUICK)
    assert held.bytes_out > 1.2 * free.bytes_out and [shot.vmaf for shot in free.shots] == [None, None]
    assert 96 <= min(shot.vmaf for shot in held.shots) < 97.5
    by_frame = judges.vmaf(clips.frames_of(source), clips.frames_of(held.output))
    for shot in held.shots:
        # A chunk's first frame has no motion, for which VMAF would have given credit.
        assert -0.01 < np.mean(by_frame[shot.start_frame :][: shot.frames]) - shot.vmaf < 1.5


def test_a_score_that_a_still_scene_can_never_have_is_a_miss(tmp_path):
    still = clips.write(tmp_path / "in.mkv", clips.pan(1) * 3)
    with pytest.raises(prc.LimitError, match=r"min_vmaf 99: .* even a perfect copy has 97\.4"):
        prc.encode_video(still, tmp_path / "out.mp4", min_vmaf=99, **QUICK)
    assert not prc.encode_video(still, tmp_path / "out.mp4", min_vmaf=99, on_miss="best", **QUICK).target_met


def test_a_video_too_small_for_vmaf_is_refused(tmp_path):
    for side, is_refused in ((32, True), (34, False)):
        tiny = clips.write(tmp_path / f"{side}.mkv", clips.pan(2, (side, side)))
        with pytest.raises(prc.UsageError, match="at least 34") if is_refused else contextlib.nullcontext():
            prc.encode_video(tiny, tmp_path / "out.mp4", min_vmaf=90, **QUICK)

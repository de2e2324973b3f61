import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc import lab
from perceptual_rc.video.excerpt import read_rgb, write_rgb
from tests.support import clips


def test_frames_are_stored_without_loss(tmp_path):
    frames = np.random.default_rng(0).integers(0, 256, (3, 33, 47, 3), np.uint8)
    write_rgb(tmp_path / "a.mkv", frames, 29.97)
    assert np.array_equal(list(read_rgb(tmp_path / "a.mkv")), frames)


def test_a_clips_stimuli_read_about_as_stated(tmp_path):
    made = lab.create_study(clips.write(tmp_path / "a.mkv", clips.pan(6, (160, 128))), tmp_path / "s", protocol="acr")
    source, *_, worst, _ = made["stimuli"]
    seen = prc.compare(tmp_path / "s" / source["file"], tmp_path / "s" / worst["file"], ppd=made["ppd"])
    assert (made["medium"], seen.frames, seen.jnd) == ("video", 6, pytest.approx(worst["jnd"], rel=0.1))

import pytest

import perceptual_rc as prc
from perceptual_rc.video.ratecontrol import attempts
from tests.support import clips


@pytest.fixture
def encodes(monkeypatch):
    """Of each encode of a whole chunk, the setting and whether it was finished. Parts mislead the search."""
    seen, of_whole = [], attempts.ChunkAttempts.of_whole

    def spy(self, setting, may_abandon):
        seen.append([setting, False])
        attempt = of_whole(self, setting, may_abandon)
        seen[-1][1] = True
        return attempt

    monkeypatch.setattr(attempts.ChunkAttempts, "of_whole", spy)
    monkeypatch.setattr(attempts, "shot_over_part", lambda packet_bytes: 0.3)
    return seen


@pytest.mark.parametrize("codec", ["h264", "av1"])
def test_a_bad_first_guess_is_abandoned_and_the_file_is_still_whole(tmp_path, encodes, codec, capfd):
    source = clips.write(tmp_path / "in.mkv", clips.pan(60))
    result = prc.encode_video(source, tmp_path / "out.mp4", codec=codec, ppd=30)
    (abandoned, is_finished), *_ = encodes
    assert not is_finished and result.setting < abandoned
    assert [result.setting, True] in encodes
    assert clips.times_of(result.output) == pytest.approx(clips.times_of(source))
    assert prc.compare(source, result.output, ppd=30).target_met
    assert capfd.readouterr() == ("", "")


def test_a_limit_that_nothing_meets_still_gives_a_whole_best_file(tmp_path, encodes):
    source = clips.write(tmp_path / "in.mkv", clips.pan(60), pix_fmt="yuv444p")
    result = prc.encode_video(source, tmp_path / "out.mp4", max_jnd=0.01, ppd=30, on_miss="best")
    assert not result.target_met
    assert len(clips.frames_of(result.output)) == 60


def test_a_part_that_is_mostly_its_keyframe_overstates_its_shot():
    assert attempts.shot_over_part([9000, 10, 10, 10]) < 1 < attempts.shot_over_part([1000, 900, 900, 900])

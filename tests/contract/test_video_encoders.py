"""One contract for every video encoder."""

import dataclasses
import os
import sys
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video import encoders
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.decode.source import describe
from perceptual_rc.video.encoders import CODECS, Encoder, default_encoder
from tests.support import clips

pytestmark = pytest.mark.parametrize("codec", CODECS)


@pytest.fixture(scope="module")
def three_shots(tmp_path_factory):
    return clips.write(tmp_path_factory.mktemp("clips") / "shots.mkv", clips.montage(14, 12, 12))


@pytest.fixture
def one_shot(tmp_path):
    return clips.write(tmp_path / "shot.mkv", clips.pan(8))


def test_shots_at_different_settings_join_in_every_container_and_read_as_reported(codec, three_shots, tmp_path, capfd):
    for container in CODECS[codec].containers:
        result = prc.encode_video(three_shots, tmp_path / f"out.{container}", codec=codec)
        seen = prc.compare(three_shots, result.output)
        assert [shot.start_frame for shot in result.shots] == [0, 14, 26]
        assert len({shot.setting for shot in result.shots}) > 1
        assert (seen.jnd, seen.worst_patch_jnd) == pytest.approx((result.jnd, result.worst_patch_jnd))
        assert all(shot.jnd <= result.limit_jnd for shot in result.shots)
        assert clips.times_of(result.output) == pytest.approx(clips.times_of(three_shots))
    assert capfd.readouterr() == ("", "")


def test_a_seek_lands_on_the_frames_that_playing_gives(codec, three_shots, tmp_path):
    output = prc.encode_video(three_shots, tmp_path / "out.mp4", codec=codec).output
    with av.open(output) as container:
        container.seek(round(1.1 * av.time_base))
        sought = next(container.decode(video=0))
    assert sought.time == pytest.approx(26 / 25)
    assert np.array_equal(sought.to_ndarray(), clips.frames_of(output)[26].to_ndarray())


@pytest.mark.parametrize("rate_control", ["crf", "qp"])
def test_a_stricter_limit_costs_bytes(codec, rate_control, one_shot, tmp_path):
    strict, lax = (
        prc.encode_video(one_shot, tmp_path / f"{jnd}.mkv", codec=codec, rate_control=rate_control, max_jnd=jnd)
        for jnd in (0.6, 2.5)
    )
    assert (strict.setting_name, strict.target_met, lax.target_met) == (rate_control, True, True)
    assert strict.setting < lax.setting
    assert strict.bytes_out > lax.bytes_out


@pytest.mark.parametrize(("size", "count"), [((127, 127), 3), ((2, 2), 2), ((64, 48), 1), ((35, 18), 4)])
def test_every_size_and_length_works(codec, size, count, tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(count, size))
    # In four pixels, rounding alone can make the whole picture flicker by more than any limit.
    on_miss = "best" if size == (2, 2) else "fail"
    result = prc.encode_video(source, tmp_path / "out.mp4", codec=codec, max_jnd=2, on_miss=on_miss)
    frames = clips.frames_of(result.output)
    assert (len(frames), frames[0].width, frames[0].height) == (count, result.width, result.height)
    assert ((result.width, result.height) != size) == any("padded" in warning for warning in result.warnings)


def test_keyframes_fall_on_the_grid_and_at_cuts_and_nowhere_else(codec, three_shots, tmp_path):
    output = prc.encode_video(three_shots, tmp_path / "out.mp4", codec=codec, keyframe_interval=0.4).output
    assert clips.keyframe_times(output) == [0, 0.4, 0.56, 0.8, 1.04, 1.2]
    packets = clips.packets_of(output)
    for place, (seconds, is_key, _) in enumerate(packets):
        assert not is_key or all(later >= seconds for later, _, _ in packets[place:])  # the GOP is closed


def test_a_bitrate_cap_holds_across_joins_and_says_that_it_broke_the_limit(codec, three_shots, tmp_path):
    options = {"codec": codec, "max_bitrate": "100k", "buffer_size": "80k", "max_jnd": 0.3}
    with pytest.raises(prc.LimitError, match="bitrate cap broke the limit"):
        prc.encode_video(three_shots, tmp_path / "out.mp4", **options)
    result = prc.encode_video(three_shots, tmp_path / "out.mp4", on_miss="best", **options)
    assert (result.target_met, result.reason_code) == (False, "limit-not-met")
    fullness = 40_000
    for _, _, data in clips.packets_of(result.output):
        assert 8 * len(data) <= fullness
        fullness = min(80_000, fullness - 8 * len(data) + 100_000 / 25)


def test_a_misspelt_option_is_an_error(codec, one_shot, tmp_path):
    for option in ({"nonsense": 1}, {default_encoder(codec).params_option or "x": "nonsense=1"}, {"crf": 20}):
        with pytest.raises(prc.UsageError):
            prc.encode_video(one_shot, tmp_path / "out.mp4", codec=codec, encoder_option=option)


def test_an_option_reaches_the_encoder(codec, one_shot, tmp_path):
    output = prc.encode_video(one_shot, tmp_path / "out.mp4", codec=codec, encoder_option={"g": 4}).output
    assert len(clips.keyframe_times(output)) >= 2


def test_uniform_is_one_setting_that_another_program_can_repeat(codec, three_shots, tmp_path):
    result = prc.encode_video(three_shots, tmp_path / "out.mkv", codec=codec, uniform=True, jobs=1)
    assert {shot.setting for shot in result.shots} == {result.setting}
    options = dict(result.encoder_options)
    with av.open(str(tmp_path / "again.mkv"), "w") as container:
        stream = container.add_stream(
            default_encoder(codec).name, rate=25, pix_fmt=options.pop("pix_fmt"), options=options
        )
        stream.codec_context.width, stream.codec_context.height = clips.SIZE
        stream.codec_context.time_base = Fraction(1, 25)
        default_encoder(codec).open(stream.codec_context)
        for number, frame in enumerate(clips.frames_of(three_shots)):
            frame.pts, frame.duration, frame.time_base, frame.pict_type = number, 1, Fraction(1, 25), 0
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    assert prc.compare(result.output, tmp_path / "again.mkv").jnd == 0


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_no_thread_is_left_with_real_time_priority(codec, one_shot):
    config = output_config_for(describe(one_shot), EncodeOptions.of({"codec": codec}))
    encoder = config.encoder.start(config.encoder_config, 30, threads=2)
    assert list(encoder.encode(clips.frames_of(one_shot), ()))
    assert {os.sched_getscheduler(int(path.name)) for path in Path("/proc/self/task").iterdir()} == {os.SCHED_OTHER}


def test_pixel_aspect_survives_or_the_pixels_become_square(codec, tmp_path):
    tags = {"sample_aspect_ratio": Fraction(3, 2)}
    source = clips.write(tmp_path / "in.mov", clips.pan(3), codec="libx264", options={"qp": "0"}, tags=tags)
    for container in CODECS[codec].containers:
        with av.open(prc.encode_video(source, tmp_path / f"out.{container}", codec=codec).output) as written:
            stream = written.streams.video[0]
            assert stream.codec_context.width * float(stream.sample_aspect_ratio or 1) == 240


def test_an_encoder_need_not_be_pyavs_nor_the_only_one_of_its_codec(codec, three_shots, tmp_path, monkeypatch):
    inner = default_encoder(codec)

    class Other(Encoder):
        name, version, curve, pix_fmts = "other", "other 1.0", inner.curve, ("yuv420p",)
        codec, grid, options, with_user_options = inner.codec, inner.grid, inner.options, inner.with_user_options

        def add_stream(self, output, config, setting, threads):
            return inner.add_stream(output, dataclasses.replace(config, preset="ultrafast"), setting, threads)

        def start(self, config, setting, threads):
            return inner.start(dataclasses.replace(config, preset="ultrafast"), setting, threads)

    monkeypatch.setattr(encoders, "ENCODERS", [Other(), *encoders.ENCODERS])
    result = prc.encode_video(three_shots, tmp_path / "out.mp4", codec=codec, max_jnd=2)
    assert (result.encoder, prc.compare(three_shots, result.output).jnd) == ("other 1.0", pytest.approx(result.jnd))

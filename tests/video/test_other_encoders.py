"""`--encoder`, `--ffmpeg` and `--quality-option`, with real encoders."""

import itertools
import json
import pickle
import shlex
import shutil
import subprocess
from fractions import Fraction

import av
import pytest

import perceptual_rc as prc
from perceptual_rc.hooks.pyav import Writer
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.configure import output_config_for
from perceptual_rc.video.decode.source import describe
from tests.support import clips
from tests.support.programs import call, ffmpeg, ffprobe, frame_times, header_fields, streams

SMALL = (64, 48)
QUICK = {"preset": "ultrafast", "max_jnd": 3, "jobs": 1}
WITHOUT_STITCHING = {"encoder": "libx264", "quality_option": "qp=51:1", "max_jnd": 3, "jobs": 1}


def require_encoder(name):
    if f" {name} " not in call("ffmpeg", "-encoders", text=True).stdout:
        pytest.skip(f"ffmpeg has no {name}")


@pytest.fixture(scope="module")
def two_shots(tmp_path_factory):
    times = list(itertools.accumulate([0, *[40, 33, 80] * 9]))[:26]
    return clips.write(tmp_path_factory.mktemp("clips") / "shots.mkv", clips.montage(14, 12, size=SMALL), times=times)


@pytest.fixture
def one_shot(tmp_path):
    return clips.write(tmp_path / "shot.mkv", clips.pan(4, SMALL))


@pytest.mark.parametrize(("encoder", "codec"), [("libaom-av1", "av1"), ("librav1e", "av1"), ("libx264", "h264")])
def test_the_users_ffmpeg_delivers_within_the_limit_with_tracks_and_times_whole(encoder, codec, two_shots, tmp_path):
    require_encoder(encoder)
    (tmp_path / "in.srt").write_text("1\n00:00:00,200 --> 00:00:00,900\nHello\n")
    inputs = f"-i {two_shots} -f lavfi -i sine=d=1.3 -i {tmp_path}/in.srt -map 0 -map 1 -map 2"
    source = ffmpeg(f"{inputs} -c:v copy -c:a flac -c:s srt", tmp_path / "in.mkv")
    result = prc.encode_video(source, tmp_path / "out.mkv", ffmpeg="ffmpeg", encoder=encoder, **QUICK)
    seen = prc.compare(source, result.output, max_jnd=3)
    assert (seen.target_met, seen.jnd) == (True, pytest.approx(result.jnd))
    assert [shot.start_frame for shot in result.shots] == [0, 14]
    assert result.encoder.startswith(encoder) and shutil.which("ffmpeg") in result.encoder
    assert [stream["codec_name"] for stream in streams(result.output)] == [codec, "flac", "subrip"]
    assert frame_times(result.output) == frame_times(source)

    def copied(path):
        shown = ffprobe(path, "-show_data_hash", "md5", "-show_entries", "packet=stream_index,pts_time,data_hash")
        return sorted(tuple(packet.values()) for packet in shown["packets"] if packet["stream_index"])

    assert copied(result.output) == copied(source)


def test_ten_bit_vp9_keeps_its_colour_hdr10_pixel_aspect_and_rotation(tmp_path):
    require_encoder("libvpx-vp9")
    hdr10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400"
    source = clips.write(
        tmp_path / "in.mp4",
        clips.pan(2, SMALL),
        codec="libx265",
        pix_fmt="yuv420p10le",
        options={"x265-params": f"log-level=none:qp=2:{hdr10}"},
        tags={"color_primaries": 9, "color_trc": 16, "colorspace": 9, "sample_aspect_ratio": Fraction(4, 3)},
        dress=lambda container, video: video.set_display_rotation(90),
    )
    result = prc.encode_video(source, tmp_path / "out.mp4", ffmpeg="ffmpeg", codec="vp9", **QUICK)
    (video,) = streams(result.output)
    keys = "pix_fmt", "color_transfer", "color_primaries", "sample_aspect_ratio"
    assert [video[key] for key in keys] == ["yuv420p10le", "smpte2084", "bt2020", "4:3"]
    side_data = {key: value for each in video["side_data_list"] for key, value in each.items()}
    assert (side_data["rotation"], side_data["max_content"], side_data["red_x"]) == (90, 1000, "34000/50000")


def test_an_older_build_gets_the_tuning_that_it_takes_and_the_rest_is_named(one_shot, tmp_path, monkeypatch):
    require_encoder("libx264")
    tuning = {"qcomp": "0.51", "from-the-future": "1"}
    monkeypatch.setattr("perceptual_rc.video.encoders.x264_x265.tuned", lambda defaults, config: dict(tuning))
    result = prc.encode_video(one_shot, tmp_path / "out.mp4", ffmpeg="ffmpeg", **QUICK | {"preset": "superfast"})
    assert b"qcomp=0.51" in (tmp_path / "out.mp4").read_bytes()  # x264 lists its parameters in the stream
    assert any("does not take from-the-future" in warning for warning in result.warnings)


@pytest.mark.parametrize("option", [{"nonsense": 1}, {"y": 1}])
def test_an_option_that_is_not_the_encoders_is_an_error(option, one_shot, tmp_path):
    require_encoder("libx264")
    with pytest.raises(prc.UsageError, match=min(option)):
        prc.encode_video(one_shot, tmp_path / "out.mp4", ffmpeg="ffmpeg", encoder_option=option, **QUICK)


def test_keyframes_fall_on_the_grid_and_neighbours_differ(tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(6, SMALL), times=[0, 100, 200, 240, 280, 320])
    options = {"quality_option": "crf=40:10", "keyframe_interval": 0.1}
    output = prc.encode_video(source, tmp_path / "out.mp4", **options, **QUICK).output
    assert clips.keyframe_times(output) == [0, 0.1, 0.2, 0.32]
    assert all(before != after for before, after in itertools.pairwise(header_fields(output, "idr_pic_id")[:3]))


def test_an_unknown_encoder_is_searched_by_the_option_that_the_user_names(two_shots, tmp_path):
    result = prc.encode_video(two_shots, tmp_path / "out.mp4", encoder="mpeg4", quality_option="q=31:1", max_jnd=5)
    assert (result.codec, result.setting_name, result.target_met) == ("mpeg4", "q", True)
    assert prc.compare(two_shots, result.output).jnd == pytest.approx(result.jnd)


def test_headers_that_differ_give_one_setting_and_a_warning(two_shots, tmp_path):
    result = prc.encode_video(two_shots, tmp_path / "out.mp4", **WITHOUT_STITCHING)
    assert [shot.setting for shot in result.shots] == [result.setting] * 2
    assert any("whole file has one setting" in warning for warning in result.warnings)
    assert prc.compare(two_shots, result.output).jnd == pytest.approx(result.jnd)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoder": "libx265", "codec": "av1"}, "libx265 writes hevc"),
        ({"encoder": "libx264", "container": "webm"}, "webm can't hold h264"),
        ({"encoder": "libx246"}, "has no video encoder libx246; it has .*libx264"),
        ({"encoder": "mpeg4"}, "--quality-option"),
        ({"encoder": "libx264rgb", "quality_option": "crf=51:1"}, "no planar YUV"),
        ({"encoder": "mpeg4", "quality_option": "nonsense=31:1"}, "has no effect"),
        ({"encoder": "mpeg4", "quality_option": "g=90:10"}, "has no effect"),
        ({"encoder": "mpeg4", "quality_option": "q=1:31"}, "runs the other way"),
        ({"quality_option": "crf"}, "NAME=CHEAPEST:BEST"),
        ({"quality_option": "crf=5:5"}, "steps"),
        ({"quality_option": "crf=51:1:0"}, "steps"),
        ({"ffmpeg": "no-such-ffmpeg"}, "no such program"),
        ({"ffmpeg": __file__}, "not a program"),
        ({"ffmpeg": "true"}, "is not ffmpeg"),
    ],
)
def test_a_wrong_choice_is_one_clear_error(options, message, one_shot, tmp_path):
    with pytest.raises(prc.UsageError, match=message):
        prc.encode_video(one_shot, tmp_path / "out", **options)


def test_a_config_file_can_not_name_a_program(one_shot, tmp_path):
    (tmp_path / "config.toml").write_text('ffmpeg = "./anything"')
    with pytest.raises(prc.UsageError, match="only on the command line"):
        prc.encode_video(one_shot, tmp_path / "out.mp4", config=tmp_path / "config.toml")


def test_a_configuration_can_be_sent_to_a_worker(one_shot):
    require_encoder("libx264")
    options = EncodeOptions.of({"ffmpeg": "ffmpeg", "preset": "ultrafast"})
    config = pickle.loads(pickle.dumps(output_config_for(describe(one_shot), options)))
    run = config.encoder.start(config.encoder_config, 30, 1)
    assert [packet.frame for packet in run.encode(clips.frames_of(one_shot), ())] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("options", "strength"), [({}, "1"), ({"uniform": True}, None), ({"encoder_option": {"arnr-strength": 3}}, "3")]
)
def test_libaom_filters_weakly_unless_it_is_to_be_stock(options, strength, one_shot):
    require_encoder("libaom-av1")
    config = output_config_for(
        describe(one_shot), EncodeOptions.of({"encoder": "libaom-av1", "ffmpeg": "ffmpeg", **options})
    )
    assert config.encoder.options(30, config.encoder_config, 1).get("arnr-strength") == strength


def test_a_plan_gives_a_command_that_runs_and_no_zones_of_another_encoder(one_shot, tmp_path):
    require_encoder("libaom-av1")
    made = prc.plan(one_shot, ffmpeg="ffmpeg", encoder="libaom-av1", **QUICK)
    plan = prc.Plan.from_dict(json.loads(json.dumps(made.to_dict())))
    command = shlex.split(plan.ffmpeg_command(tmp_path / "out.mkv"))
    assert command[0] == shutil.which("ffmpeg")
    subprocess.run(command, check=True, capture_output=True)
    assert prc.compare(one_shot, tmp_path / "out.mkv").jnd == pytest.approx(plan.expected.jnd, rel=0.1)
    for export in (plan.zones, plan.av1an_zones):
        with pytest.raises(prc.UsageError, match="libaom-av1"):
            export()


def test_a_writer_takes_the_users_ffmpeg_but_no_encoder_whose_shots_do_not_join(tmp_path):
    require_encoder("libx264")
    pictures = clips.pan(4, SMALL)
    with av.open(str(tmp_path / "out.mp4"), "w") as output, Writer(output, 25, ffmpeg="ffmpeg", **QUICK) as writer:
        for picture in pictures:
            writer.write(picture)
    assert clips.times_of(tmp_path / "out.mp4") == pytest.approx([0, 0.04, 0.08, 0.12])
    with av.open(str(tmp_path / "not.mp4"), "w") as output, pytest.raises(prc.UsageError, match="needs a file"):
        Writer(output, 25, **WITHOUT_STITCHING).write(pictures[0])

"""What surrounds a video's pixels comes through, as ffmpeg sees it."""

import io
import json
import shlex
import struct

import numpy as np
import pytest

import perceptual_rc as prc
from tests.support import clips
from tests.support.pictures import photo, saved, stripes
from tests.support.programs import AUDIO, VIDEO, call, ffmpeg, ffprobe, frame_times, header_fields, streams

QUICK = {"preset": "ultrafast", "max_jnd": 3}
SHORT = "-f lavfi -i testsrc2=s=160x96:r=25:d=0.4"


def test_piped_video_is_judged_in_the_colours_that_it_is_tagged_with(tmp_path):
    y4m = ffmpeg(f"{SHORT} -pix_fmt yuv420p10le -strict -1", tmp_path / "a.y4m").read_bytes()
    tags = {"color_trc": "smpte2084", "color_primaries": "bt2020", "colorspace": "bt2020nc"}
    params = {"x265-params": "transfer=smpte2084:colorprim=bt2020:colormatrix=bt2020nc"}
    as_sdr, *as_pq = (
        prc.encode_video(io.BytesIO(y4m), tmp_path / "out.mp4", overwrite=True, **QUICK, **asked)
        for asked in ({}, {"encoder_option": tags}, {"encoder_option": params}, {"input_colour": "PQ"})
    )
    assert len({result.setting for result in as_pq}) == 1
    assert as_pq[0].setting < as_sdr.setting
    assert all("HDR is outside the model's calibration" in result.warnings for result in as_pq)
    assert streams(tmp_path / "out.mp4")[0]["color_transfer"] == "smpte2084"


def test_input_colour_corrects_a_file_and_never_keeps_the_wrong_one(tmp_path):
    source = ffmpeg(f"{SHORT} -crf 45 -colorspace bt470bg", tmp_path / "a.mp4")
    result = prc.encode_video(source, tmp_path / "out.mp4", input_colour="bt709")
    assert (result.status, streams(result.output)[0]["color_space"]) == ("encoded", "bt709")


def test_under_a_cap_the_best_miss_is_no_worse_than_a_plain_capped_encode_and_names_the_worst_shot(tmp_path):
    source = clips.write(tmp_path / "a.mkv", clips.pan(20, (320, 192), 1) + clips.pan(30, (320, 192), 4))
    result = prc.encode_video(source, tmp_path / "out.mp4", max_bitrate="150k", on_miss="best", preset="veryfast")
    capped = "-preset veryfast -maxrate 150k -bufsize 300k -x264-params vbv-init=0.5"
    plain = prc.compare(source, ffmpeg(f"-i {source} -crf 27 {capped}", tmp_path / "plain.mp4"))
    worst = max(result.shots, key=lambda shot: shot.jnd)
    assert min(shot.setting for shot in result.shots) > 10
    assert result.jnd < 1.15 * plain.jnd
    assert (worst.start_time, f"in the shot at {worst.start_time:.2f} s" in result.reason) == (0.8, True)


def test_compare_warns_where_the_same_frames_have_other_times(tmp_path):
    fast, same, slow = (clips.write(tmp_path / f"{n}.mkv", clips.pan(8), rate=r) for n, r in enumerate((24, 24, 12)))
    assert not prc.compare(fast, same, ppd=40).warnings
    assert "times differ" in prc.compare(fast, slow, ppd=40).warnings[0]


def test_an_av1_plan_is_exported_with_a_crf_that_an_older_ffmpeg_takes(tmp_path):
    source = ffmpeg(f"{SHORT} -c:v ffv1", tmp_path / "a.mkv")
    stored = prc.plan(source, codec="av1", container="mp4", uniform=True, preset="ultrafast", max_jnd=2).to_dict()
    stored["ffmpeg_arguments"] = ["crf=5.5" if "crf=" in each else each for each in stored["ffmpeg_arguments"]]
    call(*shlex.split(prc.Plan.from_dict(stored).ffmpeg_command(tmp_path / "half.mp4")))
    whole = ffmpeg(f"-i {source} -c:v libsvtav1 -preset 12 -crf 5", tmp_path / "whole.mp4")
    assert (tmp_path / "half.mp4").stat().st_size == pytest.approx(whole.stat().st_size, rel=0.05)


@pytest.mark.parametrize(("order", "pic_struct", "name"), [("bff", 4, "bb"), ("tff", 3, "tt")])
@pytest.mark.parametrize("container", ["mp4", "mkv"])
def test_the_field_order_holds_in_every_chunk(tmp_path, order, pic_struct, name, container):
    shots = clips.write(tmp_path / "shots.mkv", clips.montage(10, 10))
    source = ffmpeg(f"-i {shots} -vf setfield={order} -flags +ildct -c:v mpeg2video -q:v 1", tmp_path / "a.ts")
    result = prc.encode_video(source, tmp_path / f"out.{container}", max_jnd=3)
    assert (len(result.shots), set(header_fields(result.output, "pic_struct"))) == (2, {pic_struct})
    assert streams(result.output)[0]["field_order"] == name


def test_dv_is_bottom_field_first(tmp_path):
    source = ffmpeg("-f lavfi -i testsrc2=s=720x576:r=25:d=0.16 -vf setfield=bff", tmp_path / "a.dv")
    result = prc.encode_video(source, tmp_path / "out.mp4", preset="veryfast", max_jnd=5)
    assert set(header_fields(result.output, "pic_struct")) == {4}
    assert [streams(result.output)[0][key] for key in ("field_order", "chroma_location")] == ["bb", "topleft"]


@pytest.mark.parametrize("codec", ["ffv1", "dvvideo"])
def test_a_clean_aperture_holds(tmp_path, codec):
    size = (720, 576) if codec == "dvvideo" else (160, 96)
    source = ffmpeg("-f lavfi -i testsrc2=s={}x{}:r=25:d=0.08 -c:v ".format(*size) + codec, tmp_path / "a.mov")
    data = bytearray(source.read_bytes())
    aperture = struct.pack(">I4s8i", 40, b"clap", 128, 1, 64, 1, 8, 1, -4, 1)
    entry = data.rindex(b"stsd") + 12
    for at in (entry, *(data.rindex(kind) - 4 for kind in (b"stsd", b"stbl", b"minf", b"mdia", b"trak", b"moov"))):
        struct.pack_into(">I", data, at, int.from_bytes(data[at : at + 4]) + len(aperture))
    source.write_bytes(data[: entry + 86] + aperture + data[entry + 86 :])
    result = prc.encode_video(source, tmp_path / "out.mp4", max_jnd=0.3, on_miss="best")
    left, top = size[0] // 2 - 64 + 8, size[1] // 2 - 32 - 4
    shown = clips.frames_of(source)[0].to_ndarray(format="gray")[top : top + 64, left : left + 128]
    assert np.abs(clips.frames_of(result.output)[0].to_ndarray(format="gray") - shown.astype(int)).mean() < 2
    assert prc.compare(source, result.output).jnd == pytest.approx(result.jnd, rel=0.01)


@pytest.mark.parametrize("container", ["mkv", "mp4"])
def test_cover_art_is_an_attachment_in_matroska(tmp_path, container):
    (cover := tmp_path / "cover.jpg").write_bytes(saved(photo(32, 32), "JPEG"))
    attached = f"-attach {cover} -metadata:s:t mimetype=image/jpeg"
    as_picture = f"-i {cover} -map 0 -map 1 -c:v:1 copy -disposition:v:1 attached_pic"
    source = ffmpeg(f"{SHORT} {attached if container == 'mkv' else as_picture} -qp 0", tmp_path / f"a.{container}")
    result = prc.encode_video(source, tmp_path / "out.mkv", **QUICK)
    found = [(each["disposition"]["attached_pic"], each["tags"].get("filename")) for each in streams(result.output)]
    assert (found, cover.read_bytes() in result.data) == ([(0, None), (1, "cover.jpg")], True)


@pytest.mark.parametrize("codec", ["libxvid -bf 2", "mpeg4 -bf 2", "libx264"])
def test_frames_from_avi_keep_their_times(tmp_path, codec):
    source = ffmpeg(f"{VIDEO} {AUDIO} -c:v {codec} -q:v 2", tmp_path / "a.avi")
    result = prc.encode_video(source, tmp_path / "out.mkv", ppd=40, **QUICK)
    times = frame_times(source)
    assert frame_times(result.output)[: len(times)] == pytest.approx(times, abs=1e-3)
    assert not [warning for warning in result.warnings if "times" in warning]


@pytest.mark.parametrize("container", ["mkv", "mp4"])
def test_sound_that_was_trimmed_away_stays_hidden(tmp_path, container):
    source = ffmpeg(f"-ss 0.5 -i {ffmpeg(f'{VIDEO} {AUDIO} -qp 0', tmp_path / 'a.mp4')} -c copy", tmp_path / "b.mp4")
    result = prc.encode_video(source, tmp_path / f"out.{container}", **QUICK)
    samples = call("ffmpeg", "-i", result.output, "-vn", "-f", "u8", "-").stdout
    assert len(samples) / 44100 == pytest.approx(1.5, abs=0.04)


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
def test_chroma_siting_is_kept_or_else_the_planes_are_moved(tmp_path, siting, codec):
    source = ffmpeg(f"{SHORT} -c:v ffv1 -chroma_sample_location {siting}", tmp_path / "a.mkv")
    result = prc.encode_video(source, tmp_path / "out.mp4", codec=codec, preset="ultrafast", max_jnd=1.5)
    is_moved = (codec, siting) == ("av1", "center")
    assert streams(result.output)[0].get("chroma_location", "left") == ("left" if is_moved else siting)
    assert prc.compare(source, result.output).jnd == pytest.approx(result.jnd, rel=0.01)


def test_planes_that_are_only_tagged_with_another_siting_are_measured_as_shifted(tmp_path):
    left, topleft = (
        ffmpeg(f"{SHORT} -c:v ffv1 -chroma_sample_location {siting}", tmp_path / f"{siting}.mkv")
        for siting in ("left", "topleft")
    )
    assert prc.compare(left, topleft).jnd > 0.5


@pytest.mark.parametrize(("codec", "container"), [("hevc", "mp4"), ("av1", "mp4"), ("h264", "mkv")])
def test_hdr10_metadata_is_in_the_container_too(tmp_path, codec, container):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    params = f"log-level=none:transfer=16:colorprim=9:colormatrix=9:master-display={display}:max-cll=900,400"
    source = ffmpeg(f"{SHORT} -pix_fmt yuv420p10le -c:v libx265 -crf 0 -x265-params {params}", tmp_path / "a.ts")
    result = prc.encode_video(source, tmp_path / f"out.{container}", codec=codec, on_miss="best", **QUICK)
    stream = streams(result.output)[0]
    found = {key: value for each in stream["side_data_list"] for key, value in each.items()}
    top, bottom = map(int, found["red_x"].split("/"))
    assert (top / bottom, found["max_content"], found["max_average"]) == (pytest.approx(0.68, abs=1e-4), 900, 400)
    assert (stream["nb_read_frames"], stream["codec_tag_string"] == "hvc1") == ("10", codec == "hevc")


def test_two_idr_pictures_in_a_row_differ_in_idr_pic_id(tmp_path):
    source = clips.write(tmp_path / "a.mkv", clips.montage(21, 10))
    result = prc.encode_video(source, tmp_path / "out.mp4", keyframe_interval=0.4, max_jnd=2)
    assert clips.keyframe_times(result.output) == [0, 0.4, 0.8, 0.84, 1.2]
    numbers = header_fields(result.output, "idr_pic_id")
    assert numbers[2] != numbers[3]
    assert prc.compare(source, result.output).jnd == pytest.approx(result.jnd, rel=0.01)


@pytest.mark.parametrize(("name", "audio"), [("a.wmv", "wmav2"), ("a.avi", "adpcm_ms"), ("a.avi", "pcm_mulaw")])
def test_windows_audio_is_copied_into_matroska(tmp_path, name, audio):
    source = ffmpeg(f"{VIDEO} {AUDIO} -c:v wmv2 -q:v 1 -c:a {audio}", tmp_path / name)
    result = prc.encode_video(source, tmp_path / "out.mkv", **QUICK)
    before, after = (call("ffmpeg", "-i", path, "-vn", "-f", "s16le", "-").stdout for path in (source, result.output))
    assert (ffprobe(result.output, "-show_streams")["streams"][1]["codec_name"], after == before) == (audio, True)


def test_a_miss_that_comes_of_chroma_subsampling_says_so(run):
    clips.write("a.mkv", [stripes()] * 2, pix_fmt="bgr0")
    status, _, errors = run("encode", "a.mkv", "-o", "out.mp4")
    assert (status, "4:2:0 blurs its colour, so try --pix-fmt yuv444p;" in errors[0]) == (3, True)
    assert json.loads(run("encode", "a.mkv", "-o", "out.mp4", "--pix-fmt", "YUV444P", "--json")[1][0])["target_met"]

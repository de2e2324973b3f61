"""The user's filters give what ffmpeg's give, in every shot."""

import io
import shlex
from fractions import Fraction

import numpy as np
import pytest

import perceptual_rc as prc
from perceptual_rc.base.progress import ignore
from perceptual_rc.options import EncodeOptions
from perceptual_rc.video.decode.prepare import source_for
from perceptual_rc.video.decode.scan import scan
from tests.support import clips, programs

QUICK = {"preset": "ultrafast", "jobs": 1, "codec": "h264"}


@pytest.fixture(scope="module")
def cuts(tmp_path_factory):
    path = tmp_path_factory.mktemp("filter") / "cuts.mkv"
    return clips.write(path, clips.montage(12, 12, 12), codec="libx264", options={"qp": "0", "g": "5"})


def by_ffmpeg(source, graph, folder):
    return programs.ffmpeg(f'-i {source} -vf "{graph}" -fps_mode passthrough -c:v ffv1', folder / "wanted.nut")


def luma(frame):
    return frame.to_ndarray(format="gray")


@pytest.mark.parametrize(
    "graph",
    [
        "crop=128:64:16:8",
        "bwdif=mode=send_field:deint=all",
        "fps=10",
        "decimate",
        "atadenoise",
        "fade=in:0:30",
        "select='not(mod(n,3))'",
        r"crop=w=min(iw\,100):h=ih , hflip",
        "[in]split[a][b];[a]crop=64:32:0:0,vflip[c];[b][c]overlay=8:8[out]",
        "split[a],hflip[b];[a][b]hstack",
    ],
)
def test_any_part_of_a_filtered_video_is_what_ffmpeg_gives(cuts, tmp_path, graph):
    wanted = clips.frames_of(by_ffmpeg(cuts, graph, tmp_path))
    clip = scan(source_for(cuts, EncodeOptions.of({"filter": graph})), 1, ignore).clip
    assert clip.times == pytest.approx([frame.time for frame in wanted], abs=0.021)
    for start in (0, len(clip) // 3, len(clip) - 2):
        found = list(clip.between(start, start + 2).frames())
        assert np.array_equal(list(map(luma, found)), list(map(luma, wanted[start : start + 2])))


def test_the_result_is_judged_against_the_filtered_source(cuts, tmp_path):
    graph = "crop=128:64:16:8,bwdif=mode=send_field:deint=all"
    result = prc.encode_video(cuts, tmp_path / "out.mp4", filter=graph, **QUICK)
    (stream,) = programs.streams(result.output)
    assert (stream["width"], stream["height"], stream["nb_read_frames"]) == (128, 64, "72")
    assert (Fraction(stream["r_frame_rate"]), len(result.shots) > 1) == (50, True)
    assert prc.compare(by_ffmpeg(cuts, graph, tmp_path), result.output).jnd == pytest.approx(result.jnd, rel=0.1)


def test_a_plan_runs_the_same_filter(cuts, tmp_path):
    graph = "[in]crop=128:64:16:8,fps=10[out]"
    plan = prc.plan(cuts, container="mp4", filter=graph, **QUICK)
    programs.call(*shlex.split(plan.ffmpeg_command(tmp_path / "out.mp4")))
    assert prc.compare(by_ffmpeg(cuts, graph, tmp_path), tmp_path / "out.mp4").jnd < 1.5 * plan.expected.limit_jnd


def test_a_pipe_is_filtered(cuts, tmp_path):
    y4m = programs.ffmpeg(f"-i {cuts}", tmp_path / "in.y4m").read_bytes()
    result = prc.encode_video(io.BytesIO(y4m), tmp_path / "out.mp4", filter="crop=128:64:16:8,fps=10", **QUICK)
    wanted = by_ffmpeg(cuts, "crop=128:64:16:8,fps=10", tmp_path)
    assert prc.compare(wanted, result.output).jnd == pytest.approx(result.jnd, rel=0.1)


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_filters_see_a_rotated_video_upright(cuts, tmp_path, degrees):
    source = programs.ffmpeg(f"-i {cuts} -frames 4 -c copy -metadata:s:v rotate={degrees}", tmp_path / "in.mp4")
    result = prc.encode_video(source, tmp_path / "out.mp4", filter="crop=64:48:0:8", **QUICK)
    assert (result.width, result.height) == (64, 48)
    assert prc.compare(by_ffmpeg(source, "crop=64:48:0:8", tmp_path), result.output).jnd < 2 * result.limit_jnd


@pytest.mark.parametrize(("graph", "aspect"), [("hflip", "32:27"), ("setsar=1", "1:1"), ("scale=80:96", "64:27")])
def test_the_pixel_aspect_follows_the_filter(tmp_path, graph, aspect):
    source = programs.ffmpeg(f"{programs.VIDEO} -frames 3 -vf setsar=32/27 -qp 0", tmp_path / "in.mp4")
    result = prc.encode_video(source, tmp_path / "out.mp4", filter=graph, **QUICK)
    assert programs.streams(result.output)[0]["sample_aspect_ratio"] == aspect


def test_untagged_hd_keeps_its_colours_when_it_is_cropped_to_sd(tmp_path):
    source = programs.ffmpeg("-f lavfi -i testsrc2=s=1280x96 -frames 2 -qp 0", tmp_path / "in.mp4")
    result = prc.encode_video(source, tmp_path / "out.mp4", filter="crop=128:96", **QUICK)
    assert programs.streams(result.output)[0]["color_space"] == "bt709"


def test_a_filter_that_changes_the_length_or_is_slow_is_named(tmp_path):
    source = programs.ffmpeg("-f lavfi -i testsrc2=s=64x48:d=6 -qp 0", tmp_path / "in.mp4")
    warnings = scan(source_for(source, EncodeOptions.of({"filter": "setpts=N/50/TB"})), 1, ignore).warnings
    assert ["ran from the start" in warnings[0], "0.00-6.00 s to 0.00-3.0" in warnings[1]] == [True, True]
    assert not scan(source_for(source, EncodeOptions.of({"filter": "decimate,atadenoise"})), 1, ignore).warnings


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        ("hqdn3d", "no filter 'hqdn3d'; try atadenoise"),
        ("crop=4000:4000", "too big"),
        ("crop=colour=red", "colour"),
        ("split", "one input and one output, not 1 and 2"),
        ("crop='64:64", "can't be read"),
        ("hflip[a][b]", r"no output for \[b\]"),
        ("volume=2", "refused"),
    ],
)
def test_a_wrong_filter_is_named_before_any_work(cuts, tmp_path, graph, cause):
    events = []
    with pytest.raises(prc.UsageError, match=cause):
        prc.encode_video(cuts, tmp_path / "out.mp4", filter=graph, progress=events.append)
    assert not events and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("graph", "crop"),
    [
        ("pad=160:128:0:16", "crop=160:96:0:16"),
        ("pad=200:96:20:0", "crop=160:96:20:0"),
        ("null", None),
        ("pad=160:128:0:0", None),
        ("scale=40:24,pad=160:96:60:36,geq=lum='if(lt(hypot(X-80,Y-48),11),200,16)':cb=128:cr=128", None),
    ],
)
def test_black_bars_bring_a_hint(tmp_path, graph, crop):
    source = programs.ffmpeg(f'{programs.VIDEO} -frames 9 -vf "{graph}" -crf 10', tmp_path / "in.mkv")
    result = prc.encode_video(source, tmp_path / "out.mp4", keyframe_interval=1, **QUICK)
    hints = [warning for warning in result.warnings if "black bars" in warning]
    assert [f"--filter {crop} " in hint for hint in hints] == [True] * bool(crop)

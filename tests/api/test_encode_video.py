import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import pytest
from PIL import Image

import perceptual_rc as prc
from perceptual_rc.video.ratecontrol import schedule
from tests.cli.test_cli import FILE_KEYS, SEEN_KEYS
from tests.support import clips
from tests.support.pictures import photo, saved, stripes


@pytest.fixture
def source(tmp_path):
    return clips.write(tmp_path / "in.mkv", clips.montage(12, 12, 12))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_the_command_prints_every_key_and_each_shot(run, source):
    status, (line,), errors = run("encode", "in.mkv", "-o", "out.mp4", "--codec", "hevc", "--ppd", "30", "--json")
    result = json.loads(line)
    assert (status, errors, result["codec"], result["basis"]) == (0, [], "hevc", "assumed")
    assert result.keys() >= {*FILE_KEYS.split(), *SEEN_KEYS.split()}
    assert [(s["start_frame"], s["start_time"], s["frames"]) for s in result["shots"]][1] == (12, 0.48, 12)
    assert result["setting"] == sorted(shot["setting"] for shot in result["shots"])[1]
    assert names(Path()) == ["in.mkv", "out.mp4"]


@pytest.mark.parametrize(
    "flags",
    [
        "in.mkv -o out.webm --codec h264",
        "in.mkv -o out.mp4 --container mkv",
        "in.mkv -o out.mp4 --format avif",
        "in.mkv -o out.jpg",
        "in.mkv -o out.mp4 --preset quick",
        "in.mkv -o out.mp4 --pix-fmt rgb24",
        "in.mkv -o out.mp4 --buffer-size 1M",
        "in.mkv -o out.mp4 --max-bitrate fast",
        "in.mkv -o out.mp4 --keyframe-interval 0",
        "a.png -o out.jpg --codec h264",
    ],
)
def test_a_wrong_call_exits_2_with_one_line(run, source, flags):
    Path("a.png").write_bytes(saved(photo(32, 32)))
    status, _, errors = run("encode", *flags.split())
    assert (status, len(errors), names(Path())) == (2, 1, ["a.png", "in.mkv"])


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi", "a.y4m", "a.h264", "a.ts"])
def test_a_clip_that_is_cut_off_fails_and_leaves_nothing(tmp_path, name):
    options = {"codec": "rawvideo"} if name == "a.y4m" else {"codec": "libx264", "options": {"qp": "5"}}
    source = clips.write(tmp_path / name, clips.pan(11, seed=2), **options)
    source.write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    with pytest.raises(prc.InputError, match="cut short"):
        prc.encode_video(source, tmp_path / "out.mp4")
    assert names(tmp_path) == [name]


@pytest.mark.parametrize(
    "text",
    ["#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nreal.ts\n#EXT-X-ENDLIST\n", "ffconcat version 1.0\nfile real.ts\n"],
)
def test_a_playlist_never_opens_another_file(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    clips.write("real.ts", clips.pan(3), codec="libx264")
    for name in ("list.m3u8", "list.mp4"):
        Path(name).write_text(text)
        with pytest.raises(prc.InputError, match="not a video"):
            prc.encode_video(name, "out.mp4")
    with pytest.raises(prc.InputError, match="no such file"):
        prc.encode_video("concat:real.ts|real.ts", "out.mp4")


def test_a_frozen_clip_under_a_strict_limit_stops_at_the_plateau(tmp_path):
    source = clips.write(tmp_path / "in.mkv", [stripes()] * 48, pix_fmt="yuv444p")
    with pytest.raises(prc.LimitError, match=r"noticed_by 0\.05.*gain nothing"):
        prc.encode_video(source, tmp_path / "out.mp4", noticed_by="5%")
    assert names(tmp_path) == ["in.mkv"]
    kept, best = (prc.encode_video(source, tmp_path / "out.mp4", on_miss=choice) for choice in ("keep", "best"))
    assert (best.status, best.target_met, best.probes < 9) == ("encoded", False, True)
    assert (kept.status, kept.target_met, Path(kept.output).name) == ("kept", False, "out.mkv")
    assert prc.encode_video(source, tmp_path / "full.mp4", pix_fmt="yuv444p").target_met


def test_a_clip_that_would_not_shrink_is_kept_unless_something_else_was_asked(tmp_path):
    source = clips.write(tmp_path / "in.mp4", clips.pan(12), codec="libx264", options={"crf": "45"})
    kept = prc.encode_video(source, tmp_path / "same.mp4")
    assert (kept.status, kept.reason_code, kept.data) == ("kept", "no-gain", source.read_bytes())
    assert "grew" in prc.encode_video(source, tmp_path / "other.mkv").warnings[-1]


def test_resizing_fits_inside_and_is_judged_against_the_resized_source(source, tmp_path):
    result = prc.encode_video(source, tmp_path / "out.mp4", width=80, height=500)
    assert (result.width, result.height, result.target_met) == (80, 48, True)
    with pytest.raises(prc.InputError, match="160×96 and 80×48"):
        prc.compare(source, result.output)
    assert prc.compare(source, result.output, scale=True).jnd > result.jnd


def test_with_exact_the_next_cheaper_setting_fails(tmp_path):
    source = clips.write(tmp_path / "in.mkv", clips.pan(10))
    result = prc.encode_video(source, tmp_path / "out.mp4", rate_control="qp", exact=True, jobs=1)
    options = {"qp": f"{result.setting + 1:g}", "x264-params": "stitchable=1"}
    cheaper = clips.write(tmp_path / "cheaper.mp4", clips.pan(10), codec="libx264", options=options)
    assert not prc.compare(source, cheaper).target_met


def test_a_long_shot_is_cut_into_bounded_chunks_and_its_worst_moment_holds(tmp_path):
    pictures = clips.pan(150, (64, 48))
    source = clips.write(tmp_path / "in.mkv", pictures, rate=5)
    result = prc.encode_video(source, tmp_path / "out.mp4")
    assert [shot.start_time for shot in result.shots] == [0, 12, 24]
    assert prc.compare(source, result.output).target_met


def test_synthetic_grain_is_marked_as_outside_calibration(source, tmp_path):
    options = {"codec": "av1", "encoder_option": {"film-grain": 4}, "max_jnd": 3}
    result = prc.encode_video(source, tmp_path / "out.mp4", **options)
    seen = prc.compare(source, result.output)
    assert all("grain" in warnings[-1] for warnings in (result.warnings, seen.warnings))
    assert seen.jnd == pytest.approx(result.jnd)


@pytest.mark.parametrize(("again", "redone"), [({}, 2), ({"encoder_option": {"ref": 2}}, 3), ({"max_jnd": 1}, 3)])
def test_an_interrupted_encode_resumes_only_if_nothing_changed(source, tmp_path, monkeypatch, again, redone):
    def interrupt(event):
        if event.message.startswith("1 of 3"):
            raise KeyboardInterrupt

    whole = prc.encode_video(source, tmp_path / "whole.mp4", jobs=1, **again)
    with pytest.raises(KeyboardInterrupt):
        prc.encode_video(source, tmp_path / "out.mp4", jobs=1, progress=interrupt)
    assert not (tmp_path / "out.mp4").exists()
    settled, search_chunk = [], schedule.search_chunk
    monkeypatch.setattr(schedule, "search_chunk", lambda task, *rest: settled.append(task) or search_chunk(task, *rest))
    assert prc.encode_video(source, tmp_path / "out.mp4", jobs=1, **again).data == whole.data
    assert (len(settled), names(tmp_path)) == (redone, ["in.mkv", "out.mp4", "whole.mp4"])


def test_chunks_give_the_same_file_on_another_executor(source, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        elsewhere = prc.encode_video(source, tmp_path / "a.mp4", executor=pool, jobs=2)
    assert elsewhere.data == prc.encode_video(source, tmp_path / "b.mp4", jobs=2).data


def test_progress_runs_to_the_end_with_time_remaining(source, tmp_path):
    events = []
    prc.encode_video(source, tmp_path / "out.mp4", progress=events.append)
    chunks = [event for event in events if "chunks" in event.message]
    assert all(a.done <= b.done for a, b in pairwise(chunks))
    assert (chunks[-1].done, chunks[-1].seconds_left) == (1, 0)


@pytest.mark.parametrize("rate_control", ["crf", "qp"])
def test_levels_step_up_against_the_setting(run, source, rate_control):
    status, (line,), _ = run("levels", source, "--rate-control", rate_control, "--plot", "p.png", "--json")
    staircase = json.loads(line)
    assert (status, staircase["codec"], staircase["setting_name"]) == (0, "h264", rate_control)
    assert [point["level"] for point in staircase["levels"]][:3] == [0, 1, 2]
    assert all(a["setting"] < b["setting"] and a["jnd"] < b["jnd"] for a, b in pairwise(staircase["levels"]))
    with Image.open("p.png") as image:
        assert image.width > 600


def test_a_smaller_height_says_that_the_downscale_is_left_out(source, tmp_path):
    def says_so(height):
        result = prc.encode_video(source, tmp_path / f"{height}.mp4", height=height, preset="ultrafast")
        return any("leaves the downscale out" in warning for warning in result.warnings)

    assert says_so(48) and not says_so(96)
